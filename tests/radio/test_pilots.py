"""Pilots, and a limit on the rise of the power: the model, the solver and parameter files."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq import Radio
from harq.accuracy.density import threshold_errors
from harq.radio._pilots import Estimated
from harq.radio._symbols import MODULATIONS, modulation_named
from tests import cases
from tests.radio import peers as radio_peers
from tests.radio.test_model import MIXED, PAPER, assert_exact_gradients, on

FRAME = dict(bits=256, latency="1 ms", outage=1e-5, rounds=2)
FRAME |= dict(subcarrier_spacing="30 kHz", resource_blocks=8)


def test_the_best_known_schedules():
    for known, energy in cases.radio_schedules("pilots"):
        assert known.energy == pytest.approx(energy, rel=1e-5)
        assert known.errors[-1] == pytest.approx(known.problem.outage, rel=1e-4)
        schedule = harq.solve(known.problem)
        assert not schedule.violations and schedule.energy <= energy * 1.002


@pytest.mark.parametrize("modulation", ["gaussian", "qpsk", "64qam"])
@pytest.mark.parametrize(("factor", "pilots"), [(math.inf, 20), (0, 2), (5, 8)])
def test_the_errors_against_quadrature(modulation, factor, pilots):
    """A long deadline and few pilots give a low SNR, where the error is steepest in the gain."""
    radio = replace(MIXED, modulation=modulation, rician_factor=factor, pilots=pilots)
    schedule = harq.evaluate(on(radio, latency=4000), [2000, 1000, 60], [0.2, 0.3, 2])
    errors, energy = radio_peers.by_quadrature(schedule)
    assert schedule.errors == pytest.approx(errors, rel=1e-4)
    assert schedule.energy == pytest.approx(energy, rel=1e-5)


def test_hopping_against_a_product_rule():
    radio = Radio(rician_factor=0, antennas=2, hopping=True, pilots=6, modulation="qpsk")
    schedule = harq.solve(on(radio, bits=64, latency=200, rounds=2))
    assert schedule.errors == pytest.approx(
        radio_peers.by_product_rule(schedule, 0.05)[0], rel=1e-4
    )


@pytest.mark.parametrize("name", MODULATIONS)
def test_the_snr_for_a_rate_gives_that_rate(name):
    symbol, nats = Estimated(modulation_named(name), 5, 3), np.geomspace(1e-5, 0.6, 9)
    np.testing.assert_allclose(symbol.moments(symbol.snr_for(nats))[0], nats, rtol=1e-3)


@pytest.mark.parametrize("hopping", [False, True])
def test_the_gradients_are_exact(hopping):
    assert_exact_gradients(replace(MIXED, pilots=12, max_power_rise=2, hopping=hopping))


def test_a_simulation_follows_the_formula_and_says_so():
    schedule = harq.evaluate(on(replace(MIXED, pilots=12)), [200, 80, 52], [0.9, 1, 2])
    run = harq.simulate(schedule, 300_000, seed=1)
    assert run.errors == pytest.approx(schedule.errors, rel=0.02)
    assert "formula for pilots" in repr(run) and pickle.loads(pickle.dumps(run)) == run
    with pytest.raises(ValueError, match="pilots"):
        threshold_errors(harq.evaluate(on(Radio(pilots=12)), [200, 80, 52], [0.9, 1, 2]))


def test_no_rise_costs_what_the_best_lengths_at_one_power_do():
    power = harq.solve(replace(PAPER, rounds=1)).powers[0]  # the last error fixes it
    first = np.arange(1, 400)
    errors = harq.error_probabilities(first[:, None], np.full((399, 1), power), 256)[:, 0]
    least = np.min(power * (first + errors * (400 - first)))
    schedule = harq.solve(on(Radio(max_power_rise=1), rounds=2))
    assert schedule.energy == pytest.approx(least, rel=2e-5)
    assert schedule.powers[1] <= schedule.powers[0]


@pytest.mark.parametrize(
    ("lengths", "powers", "broken"),
    [
        ([300, 13], [2, 4], set()),
        ([300, 12], [2, 4], {"pilots"}),
        ([3, 390], [2, 2], {"pilots"}),
        ([300, 50], [2, 4.000001], {"max_power_rise"}),
        ([50, 340], [0, 2], {"max_power_rise"}),
        ([300, 50], [4, 0], set()),
    ],
)
@pytest.mark.parametrize("factor", [math.inf, 1000])
def test_a_breach_is_a_violation(lengths, powers, broken, factor):
    radio = Radio(pilots=12, max_power_rise=2, rician_factor=factor, hopping=True)
    schedule = harq.evaluate(on(radio, rounds=2), lengths, powers)
    assert set(schedule.violations) == broken and math.isfinite(schedule.energy)


@pytest.mark.parametrize(
    ("radio", "cause"),
    [
        (Radio(pilots=133), "no room: with pilots=133.*at least 402"),
        (Radio(pilots=100, modulation="qpsk"), "129 symbols or more.*leaves 100 beside pilots=100"),
    ],
)
def test_a_deadline_too_short_for_the_pilots_is_refused_by_name(radio, cause):
    with pytest.raises(harq.InfeasibleError, match=cause):
        harq.solve(on(radio))


@pytest.mark.parametrize(
    ("name", "value"),
    [("pilots", -1), ("pilots", 1.5), ("pilots", None), ("pilots", True)]
    + [("max_power_rise", 0.9), ("max_power_rise", math.nan), ("max_power_rise", "3 dB")],
)
def test_a_bad_value_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}="):
        Radio(**{name: value})


@pytest.mark.parametrize("name", ["pilots", "max_power_rise"])
def test_the_papers_methods_refuse_both(name):
    problem = on(Radio(**{name: 2}))
    for method in "viterbi", "dp", "exhaustive":
        with pytest.raises(ValueError, match=f"{name}=2"):
            harq.solve(problem, method)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pilots", "rise", "expected"),
    [
        ("1 symbol", "3 dB", (96, 10**0.3)),
        ("0.5 OFDM symbols", "2 linear", (48, 2)),
        ("35.7 us", "<= 3dB", (96, 10**0.3)),
        ("24 channel uses", "0 dB", (24, 1)),
        ("0", "inf", (0, math.inf)),
        ("0 us", "inf", (0, math.inf)),
    ],
)
def test_a_file_gives_them_with_units(pilots, rise, expected):
    [problem] = harq.problems(**FRAME, pilots=pilots, max_power_rise=rise)
    assert (problem.radio.pilots, problem.radio.max_power_rise) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "doubt"), [("max_power_rise", "write 3 dB"), ("pilots", "write 3 OFDM symbols")]
)
def test_a_bare_number_is_not_read_in_silence(key, doubt):
    with pytest.warns(UserWarning, match=doubt):
        harq.problems(**FRAME, **{key: "3"})


@pytest.mark.parametrize(
    ("name", "key"),
    [("dmrs", "pilots"), ("tpc", "max_power_rise"), ("power_control", "max_power_rise")],
)
def test_other_names_point_to_them(name, key):
    with pytest.raises(ValueError, match=f"did you mean {key}"):
        harq.problems(**FRAME, **{name: "1"})
