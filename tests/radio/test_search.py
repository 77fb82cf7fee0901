"""The radio's search where minima compete: known schedules, easier problems and random starts."""

import itertools
import math
import subprocess
import sys
import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq import Radio
from harq.constraints import constraints
from harq.radio.feasibility import feasible, shortfall
from tests import cases
from tests.radio import hard_cases
from tests.radio import peers as radio_peers
from tests.radio.test_model import on

HARD = [
    pytest.param(known, energy, id=f"{row}", marks=[pytest.mark.slow] * known.problem.radio.hopping)
    for row, (known, energy) in enumerate(cases.radio_schedules("hard"))
]
SLOW_HOPS = 0, 12  # the seeds of the hopping problems here whose searches can run out of work


def seeded(quick, slow, hopping):
    """Seeds of problems that have a schedule. Every other one has pilots or a limit on the rise."""
    seeds = (s for s in itertools.count() if feasible(hard_cases.problem(s, hopping, s % 2 == 0)))
    return [
        pytest.param(seed, hopping, seed % 2 == 0, marks=[pytest.mark.slow] * (place >= quick))
        for place, seed in zip(range(quick + slow), seeds, strict=False)
    ]


@contextmanager
def allowed_doubt(seed, hopping):
    """Any other warning fails. A search that is cut short is held to the same energies."""
    with warnings.catch_warnings():
        if hopping and seed in SLOW_HOPS:
            warnings.filterwarnings("ignore", ".*ran out of work", RuntimeWarning)
        yield


@pytest.mark.parametrize(("known", "energy"), HARD)
def test_the_hard_problems(known, energy):
    assert known.energy == pytest.approx(energy, rel=1e-3)
    schedule = harq.solve(known.problem)
    assert not schedule.violations and schedule.energy <= energy * 1.005


@pytest.mark.slow
def test_an_older_processor_finds_the_same_minima():
    code = (
        "import harq; from tests import cases\n"
        "for problem, energy in cases.radio_optima('hard'):\n"
        "    assert problem.radio.hopping or harq.solve(problem).energy <= energy * 1.005\n"
    )
    subprocess.run([sys.executable, "-c", code], env=cases.older_processor(), check=True)


@pytest.mark.parametrize(("seed", "hopping", "uplink"), seeded(6, 60, False) + seeded(0, 12, True))
def test_an_easier_problem_costs_no_more(seed, hopping, uplink):
    problem = hard_cases.problem(seed, hopping, uplink)
    with allowed_doubt(seed, hopping):
        energy = harq.solve(problem).energy
        for name, easier in hard_cases.easier(problem, seed).items():
            assert hard_cases.energy(easier) <= energy * 1.005, name


@pytest.mark.parametrize(("seed", "hopping", "uplink"), seeded(0, 20, False) + seeded(0, 4, True))
def test_random_starts_find_nothing_better(seed, hopping, uplink):
    problem = hard_cases.problem(seed, hopping, uplink)
    with allowed_doubt(seed, hopping):
        energy = harq.solve(problem).energy
    assert energy <= hard_cases.from_random_starts(problem, seed, 12) * 1.005 < math.inf


@pytest.mark.parametrize(
    ("seed", "lengths", "powers"),
    [
        (217, [24, 24, 792, 48], [1.674, 1.674, 1.674, 2.3]),
        (244, [86, 1, 57], [192_100, 25e4, 25e4]),
        (833, [144, 48, 48, 48], [436_900, 436_900, 436_900, 4_834_000]),
        (1333, [150, 41, 75, 128], [3.27, 15.1, 61, 2100]),
        (1100, [12, 6, 6, 24], [11_100, 24_700, 24_700, 24_700]),
    ],
    ids=[
        "rounds beyond the edge that have no chance",
        "a short round after one on the edge",
        "six blocks",
        "later rounds that grow",
        "a first round that slides to its one block",
    ],
)
def test_minima_beside_a_constellations_edge(seed, lengths, powers):
    known = harq.evaluate(hard_cases.problem(seed, False), lengths, powers)
    assert not known.violations and harq.solve(known.problem).energy <= known.energy


def test_with_hopping_the_steep_error_at_the_edge_hides_no_minimum():
    known = harq.evaluate(hard_cases.problem(117, True), [166, 101], [81.2, 78.2])
    assert not known.violations and harq.solve(known.problem).energy <= known.energy


def test_a_descent_that_passes_near_a_known_minimum_goes_on_to_its_own():
    known = harq.evaluate(hard_cases.problem(341, True), [33] * 3, [1.11, 1.11, 2.34])
    assert not known.violations and harq.solve(known.problem).energy <= known.energy


def test_rounds_that_are_all_at_the_cap_are_rounded_upwards(monkeypatch):
    """Rounding to the nearest misses the target here, in branch after branch."""
    monkeypatch.setattr("harq.radio.search.WORK", 3 * 4**3)
    problem = replace(hard_cases.problem(300, False), latency=3581)
    known = harq.evaluate(problem, [1226, 42, 47, 113], [0.197] * 4)
    assert not known.violations and harq.solve(problem).energy <= known.energy * 1.001


def test_a_first_round_may_do_better_below_the_cap():
    """127 symbols of QPSK fall short of 256 bits, so at 300 dB the first round always fails."""
    problem = on(Radio(modulation="qpsk"), latency=254, rounds=2, outage=1e-3)
    problem = replace(problem, equal_blocks=True, max_first_error=0.97)
    known = harq.evaluate(problem, [127, 127], [8, 3])
    schedule = harq.solve(problem)
    assert not known.violations and not schedule.violations and schedule.energy <= known.energy


def test_a_first_round_may_fill_a_constellation_exactly():
    radio = Radio(modulation="qpsk", rician_factor=80, circuit_power=0.1)
    problem = on(radio, bits=84, latency=50, rounds=5, outage=1e-6)
    model = radio_peers.by_trapezoid(problem)
    exact, longer = (
        radio_peers.best_powers(problem, model, np.array(n, float))[0]
        for n in ([42, 1, 1, 1, 5], [43, 1, 1, 1, 4])
    )
    assert harq.solve(problem).energy <= exact * (1 + 1e-3) < longer


@pytest.mark.parametrize(
    ("radio", "verdict"),
    [
        (Radio(rician_factor=0), "no schedule can exist"),
        (Radio(modulation="bpsk", crc_bits=200), "no schedule can exist"),
        (Radio(rician_factor=0, hopping=True), "the search found no schedule"),
    ],
)
def test_a_refusal_says_whether_it_is_proved(radio, verdict):
    with pytest.raises(harq.InfeasibleError, match=f"^{verdict}"):
        harq.solve(on(radio, max_power=2))


@pytest.mark.slow
def test_no_split_of_a_refused_problem_meets_its_targets():
    """Caps are lowered to just below where the search gives up, and every split is then tried."""
    for seed, hopping in [(s, False) for s in range(40)] + [(s, True) for s in range(6)]:
        problem = hard_cases.problem(seed, hopping)
        step = max(problem.latency // 12, 1)
        problem = replace(problem, radio=replace(problem.radio, block_step=step))
        low, high = -8, 28
        for _ in range(10):
            middle = (low + high) / 2
            met = harq.radio.feasible(replace(problem, max_power=math.exp(middle)))
            low, high = (low, middle) if met else (middle, high)
        n = step * np.array(list(itertools.product(range(1, 13), repeat=problem.rounds)), float)
        room = harq.radio.feasibility.room_of(problem)
        fits = (n @ room.weights <= step * room.budget) & (n >= step * room.fewest).all(1)
        n = n[fits & ((np.ptp(n, axis=1) == 0) | (not problem.equal_blocks))]
        assert (shortfall(problem, n, np.full(n.shape, math.exp(low))) > 1).all(), seed


def test_the_lowest_cap_that_the_papers_radio_can_meet_is_not_refused():
    """For that radio, `constraints` decides exactly whether a schedule exists."""
    rng, tried = np.random.default_rng(17), 0
    for problem in cases.sample(17, 80, share=0):
        delay, first_error = np.exp(rng.uniform(*np.log([(0.01, 0.005), (0.6, 0.6)])))
        problem = replace(problem, linear_delay=delay, max_first_error=first_error)
        capped = [replace(problem, max_power=cap) for cap in np.geomspace(0.01, 1000, 200)]
        refused = constraints(capped)[1]
        if 0 < len(refused) < len(capped):
            tried += 1
            assert harq.radio.feasible(replace(capped[len(refused)], radio=Radio())), problem
            assert not harq.radio.feasible(replace(capped[len(refused) - 1], radio=Radio()))
    assert tried > 40


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr("harq.radio._one_gain.MOST_WORK", 1)
    with pytest.warns(RuntimeWarning, match="bits=256.*ran out of work"):
        assert not harq.solve(on(Radio(rician_factor=0))).violations


@pytest.mark.slow
def test_a_descent_that_stalls_goes_on_from_its_whole_schedule():
    problem = hard_cases.problem(10_004, hopping=True, uplink=True)
    known = harq.evaluate(problem, [779, 139, 78, 592], [13.38, 11.51, 19.34, 32.62])
    assert not known.violations and harq.solve(problem).energy <= known.energy
