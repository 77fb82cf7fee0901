"""The figures that the README and docs/claims.md quote, worked out again and found on the page."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.stats import norm

import harq
from harq import problem as limits
from harq.accuracy.bounds import shannon_error
from harq.accuracy.density import power_margin, threshold_errors
from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS

ROOT = NOTEBOOKS.parent
PAPER = harq.Problem(bits=256, latency=400, rounds=1, outage=1e-5)
NATS = 256 * math.log(2)


def page(name):
    """A page as one line, with its minus signs and exponents as Python prints them."""
    text = " ".join((ROOT / name).read_text(encoding="utf-8").split())
    return re.sub(r"e-(\d)\b", r"e-0\1", text).replace("−", "-")


CLAIMS, README = page("docs/claims.md"), page("README.md")


def best(**changes):
    return harq.solve(replace(PAPER, **changes))


def saving(**changes):
    return 100 * (1 - best(**changes).energy / best().energy)


def limit(rounds, bits=256):
    return harq.asymptotic_energy(bits, rounds, 1e-5)


def error_after(energy):
    """Equation (1) with no deadline."""
    return norm.sf((energy - NATS) / np.sqrt(2 * energy))


def excess(schedule):
    """The dB by which a first round is louder than the best code needs: at least, and at most."""
    n, bits, error = schedule.blocklengths[0], schedule.problem.bits, schedule.errors[0]

    def power(decibels):
        return schedule.powers[0] / 10 ** (decibels / 10)

    least = brentq(lambda x: shannon_error(n, power(x), bits) - error, 0, 3, xtol=1e-4)
    most = brentq(lambda x: harq.converse_bits(n, power(x), error) - bits, 0, 3, xtol=1e-4)
    return least, most


def test_the_savings():
    two, three, unhurried = saving(rounds=2), saving(rounds=3), 100 * (1 - limit(2) / limit(1))
    assert f"{two:.1f} % for M = 2 and {three:.1f} % for M = 3; {unhurried:.1f} % for" in CLAIMS
    assert f"from {three:.1f} % to {saving(rounds=3, bits=256 + 16):.1f} %" in CLAIMS
    assert f"costs {best().energy:.1f}, so three rounds save {three:.1f} %" in README

    table = np.genfromtxt(ROOT / "figures/fig3b.csv", delimiter=",", names=True)
    savings = table["gain_percent"][table["rounds"] > 1]
    assert (savings.min(), savings.max()) == pytest.approx((100 / 5, 100 / 3), abs=1.5)
    assert "a fifth to a third lower" in README


def test_result_2_inside_and_outside_its_conditions():
    held, free = (
        [best(latency=50, rounds=M, max_first_error=most).energy for M in (6, 7, 8)]
        for most in (0.5, 1)
    )
    assert "cost {:,.0f}, {:,.0f} and {:,.0f} in six, seven and eight".format(*held) in CLAIMS
    assert held == sorted(held) and free == sorted(free, reverse=True)


def test_one_power_for_all_rounds():
    """Every pair of cuts of the one-shot codeword; a cut at 400 is no cut."""
    cuts = np.arange(1, 401)
    errors = harq.error_probabilities(cuts[:, None], best().powers, 256)[:, 0]
    first, second = np.meshgrid(cuts, cuts, indexing="ij")
    sent = first + errors[:, None] * (second - first) + errors * (400 - second)
    two, three = 100 - sent[:, -1].min() / 4, 100 - sent[first < second].min() / 4
    assert f"it is still {two:.1f} % and {three:.1f} %" in CLAIMS


def test_repeating_the_first_round():
    def repeat(again):
        n = 400 - again

        def energy(power):
            def margin_to_spare(more):
                lengths, powers = [n - again, again], [power, power + more]
                spare = np.dot(lengths, np.log1p(powers)) - NATS
                return spare / math.sqrt(np.dot(lengths, 1 - np.add(1, powers) ** -2)) - target

            first = harq.error_probabilities([n], [power], 256)[0]
            return n * power + first * again * brentq(margin_to_spare, 0, 1e3)

        target = norm.isf(1e-5)
        return minimize_scalar(energy, bounds=np.expm1(np.array([1, 1.25]) * NATS / n)).fun

    part = min(map(repeat, range(30, 50)))
    assert f"the paper's scheme spends {best(rounds=2).energy:.1f}" in CLAIMS
    assert f"spends {part:.1f}, and repeating all of it {repeat(200):.1f}" in CLAIMS


def test_the_excess_of_the_papers_search_is_the_benchmarks():
    measured = page("docs/performance.md")
    eight = re.search(r"\| 8 \| [\d.]+ \| [\d.]+x \| ([\d.]+) \|", measured)[1]
    hurried = re.search(r"500 bits in 200 \(%\).*?\| 4 (?:\| [\d.]+ ){4}\| ([\d.]+) \|", measured)[
        1
    ]
    assert f"[{float(eight):.0f} % above our solver]" in CLAIMS
    assert f"{float(hurried):.0f} % above with 500 bits in 200 symbols and four rounds" in CLAIMS


def test_where_a_second_round_stops_paying():
    def pays(share):
        one, two = (best(rounds=M, fixed_delay=share * 400).energy for M in (1, 2))
        return two < one

    assert pays(0.23) and not pays(0.28) and "d is about a quarter of N" in CLAIMS


def test_below_the_threshold():
    short = best(bits=16)
    assert f"16 bits uses {short.latency:.0f} symbols of 400" in CLAIMS
    assert f"16 bits costs {short.energy:.2f}, below its limit of {limit(1, 16):.2f}" in CLAIMS


def test_what_the_limit_on_the_first_error_costs():
    three, four, eight = (best(rounds=M) for M in (3, 4, 8))
    cost = 100 * (best(rounds=8, max_first_error=0.5).energy / eight.energy - 1)
    assert three.errors[0] < 0.5 and f"free up to M = 3, and costs {cost:.1f} % at M = 8" in CLAIMS
    assert f"{four.errors[0]:.3f} at M = 4, and {eight.errors[0]:.3f} at M = 8" in CLAIMS

    def held(pauses):  # the first round ends at B ln 2, where the error is 0.5
        sent = np.r_[NATS, pauses, limit(1)]
        return NATS + error_after(sent[:-1]) @ np.diff(sent)

    least = minimize(held, np.linspace(NATS, NATS + 50, 7)[1:]).fun
    assert f"{least:.2f} at M = 8, against Result 3's {limit(8):.2f}" in CLAIMS
    held_limit = NATS + quad(error_after, NATS, limit(1))[0]
    assert f"raises the limit by {100 * (held_limit / limit(math.inf) - 1):.1f} %" in CLAIMS


def test_the_constant_of_the_waste():
    def root_slope(energy):
        density = norm.pdf((energy - NATS) / math.sqrt(2 * energy))
        return math.sqrt(density * (energy + NATS) / (2 * energy) ** 1.5)

    assert f"κ = {quad(root_slope, 1, limit(1), points=[NATS])[0] ** 2 / 2:.2f}" in CLAIMS


def test_the_papers_constants():
    def k(x):
        return 2 * (x + 1) ** 3 * (math.log1p(x) - x / (x + 1)) / (x**2 * (x + 3))

    crossing = brentq(lambda x: k(x) * math.sqrt(x + 2) / (1 + x) - math.sqrt(2) / 3, 1, 1e4)
    loud = brentq(lambda x: math.log1p(x) - 10.37 * (1 - (1 + x) ** -2), 1, 1e6)
    assert f"the crossing is at {crossing:.2f}" in CLAIMS and f"Computes to {loud:.0f}." in CLAIMS
    assert f"Hold: {k(484):.3f} and {norm.sf(10.37):.2e}" in CLAIMS
    assert f"Holds: {norm.sf(math.sqrt(2 * NATS) / 3):.3e}" in CLAIMS
    assert f"km/h | Holds: {299_792_458 * 423 / 2.5e9 * 3.6:.0f}." in CLAIMS


def test_what_the_misprints_give():
    two = best(rounds=2)
    n, (c1, c2) = np.array(two.blocklengths), norm.isf(two.errors)
    v1, v2 = np.cumsum(n * (1 - np.add(1, two.powers) ** -2))
    printed = (c2 * math.sqrt(v2) + 2 * n[1] * math.log(1 - (v2 - v1) / n[1])) / math.sqrt(v1)
    assert f"comes out as {printed:.2f} instead of {c1:.2f}" in CLAIMS
    bound = c2 + math.sqrt(c2**2 + 2 * NATS)
    assert f"it is {bound:.1f}, where the optimum has V₂ = {v2:.0f}" in CLAIMS


def test_the_size_of_the_approximations():
    four = best(rounds=4)
    alone, short = excess(best()), excess(best(bits=16, min_blocklength=400))
    assert "{:.2f} to {:.2f} dB too much, and {:.1f} to {:.1f} dB".format(*alone, *short) in CLAIMS
    assert "asks only {:.2f} to {:.2f} dB".format(*excess(four)) in CLAIMS
    assert all(f"it asks about {decibels:.1f} dB more" in README for decibels in alone)
    exact, extra = threshold_errors(four)[-1], power_margin(four)
    assert f"{exact:.1e} and not 1e-05. A power margin of {extra:.2f} dB" in CLAIMS


def test_what_hopping_saves():
    def energy(rounds, antennas=1, hopping=True, outage=1e-5):
        radio = harq.Radio(rician_factor=0, antennas=antennas, hopping=hopping)
        return float(f"{best(rounds=rounds, radio=radio, outage=outage).energy:.3g}")

    assert f"take {energy(3, hopping=False):,.0f} on one gain, and {energy(3):,.0f} with" in CLAIMS
    blind = best(rounds=2, radio=harq.Radio(rician_factor=0, hopping=True, missed_ack=1)).energy
    assert f"take {energy(2):,.0f}, two blind hops {round(blind, -3):,.0f}, and" in CLAIMS
    assert f"and one shot into two antennas {energy(1, 2):,.0f}" in CLAIMS
    assert energy(1, 2, outage=0.01) < energy(2, outage=0.01) and "0.01 the antennas win" in CLAIMS


def test_the_readmes_range():
    stated = re.search(
        r"1 to (\S+) bits, a latency up to (\S+), up to (\d+) rounds, an outage from (\S+) to "
        r"below 0.5, and an SNR up to (\d+) dB",
        README,
    )
    sizes = limits.MAX_BITS, limits.MAX_LATENCY, limits.MAX_ROUNDS, limits.MIN_ERROR
    assert tuple(map(float, stated.groups())) == (*sizes, 10 * math.log10(limits.MAX_POWER))


def test_the_readmes_speed_is_the_benchmarks():
    measured = page("docs/performance.md")
    times = re.findall(r"\| auto \| ([\d.]+) \| 1x", measured)
    ratios = re.findall(r"\| (?:SLSQP and rounding|Bonmin) \| [\d.]+ \| (\d+)x", measured)
    assert times and all(f"about {float(time):.0f} ms" in README for time in times)
    assert min(map(int, ratios)) > 20 and "more than twenty times faster" in README


def test_the_figures_with_a_deadline_keep_the_papers_assumption():
    assert len(list(ROOT.glob("figures/*.png"))) == 8 and "all eight figures" in README
    for name in "01_model", "04_more_rounds", "07_feedback_delay":
        assert declared(NOTEBOOKS / f"{name}.ipynb")["max_first_error"] == 0.5


def test_what_pilots_leave_of_the_saving():
    def with_enough(rounds):
        for k in range(40, 100):
            found = best(rounds=rounds, radio=harq.Radio(pilots=k))
            if k >= 2 * norm.isf(1e-5) ** 2 * (1 + 1 / found.powers[0]):
                return found.energy

    one, two, three = map(with_enough, (1, 2, 3))
    assert two < three and f"two rounds save {100 * (1 - two / one):.0f} % over one shot" in CLAIMS


def test_what_waits_leave_of_the_saving_with_circuits():
    def saved(wait):
        link = {"radio": harq.Radio(circuit_power=5, final_delay=0), "fixed_delay": wait}
        one, two, three = (best(rounds=m, **link).energy for m in (1, 2, 3))
        return f"{100 * (1 - min(two, three) / one):.1f} %"

    assert f"saving of {saved(0)} falls to {saved(20)} at d = 20, and to {saved(40)} at" in CLAIMS
