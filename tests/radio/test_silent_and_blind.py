"""Rounds that are not worth sending, and rounds that are sent whatever the receiver says."""

import math
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq import Radio
from tests.radio import every_split, hard_cases

PAPERS = harq.Problem(bits=256, latency=400, rounds=6, outage=1e-5, radio=Radio(pilots=16))
CODED = {"modulation": "qpsk", "crc_bits": 16, "missed_ack": 1}
BLIND = {"bits": 160, "rounds": 2, "outage": 1e-4}


def seeds(quick, slow):
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(quick + slow)]


def test_a_silent_round_keeps_its_symbols_and_comes_last():
    five, six = harq.solve(replace(PAPERS, rounds=5, latency=383)), harq.solve(PAPERS)
    assert six.energy <= five.energy * (1 + 1e-6)
    found = harq.solve(replace(PAPERS, radio=Radio(pilots=16, missed_ack=1)))
    live = np.count_nonzero(found.powers)
    assert live < 6 and found.powers[live:] == (0,) * (6 - live)
    assert found.blocklengths[live:] == (17,) * (6 - live) and "silent" in repr(found)


def test_a_silent_round_still_pays_for_its_circuits_and_its_wait():
    radio = Radio(pilots=16, missed_ack=1, circuit_power=0.1, idle_power=0.01)
    found = harq.solve(replace(PAPERS, rounds=2, fixed_delay=10, radio=radio))
    assert found.powers[1] == 0 and found.costs[1] == pytest.approx(17 * 0.1 + 10 * 0.01)


def test_silent_rounds_before_a_loud_one_repeat_an_ack_that_is_often_misread():
    found = harq.solve(replace(PAPERS, radio=Radio(pilots=16, missed_ack=0.9)))
    n, powers = (np.array(x)[[0, 5, 1, 2, 3, 4]] for x in (found.blocklengths, found.powers))
    assert powers[-1] == 0 and harq.evaluate(found.problem, n, powers).energy > found.energy * 1.01


def test_under_a_linear_delay_a_silent_round_is_cheaper_in_front():
    radio = Radio(pilots=16, missed_ack=1)
    found = harq.solve(replace(PAPERS, rounds=2, linear_delay=0.2, radio=radio))
    assert found.powers[0] == 0 and found.blocklengths == (17, (400 - 17 * 1.4) // 1.2)


@pytest.mark.parametrize("seed", [*seeds(8, 30), 45, 72, 268])
def test_the_twelfth_digit_of_the_outage_moves_no_energy_and_no_round_is_faint(seed):
    problem = hard_cases.with_pilots(seed)
    nudged = [replace(problem, outage=problem.outage * (1 + k * 1e-12)) for k in (0, 1, -3)]
    found = [harq.solve(each) for each in nudged]
    assert max(s.energy for s in found) <= min(s.energy for s in found) * 1.0005
    for s in found:
        assert not s.violations and all(power == 0 or power > 1e-3 for power in s.powers)
        if not (problem.linear_delay or problem.radio.missed_ack):
            assert all(s.powers[: np.count_nonzero(s.powers)])


def test_blind_rounds_that_hold_the_message_only_together():
    radio = Radio(**CODED, circuit_power=30, block_step=48)
    found = harq.solve(harq.Problem(**BLIND, latency=960, equal_blocks=True, radio=radio))
    assert found.blocklengths == (48, 48) and found.energy == pytest.approx(3524, abs=1)


def test_a_blind_repeat_that_only_costs_pilots():
    fading = {"rician_factor": 0, "antennas": 4}
    radio = Radio(**CODED, **fading, block_step=144, pilots=72, max_power_rise=2)
    found = harq.solve(harq.Problem(**BLIND, latency=1008, radio=radio))
    assert found.blocklengths == (864, 144) and found.powers[1] == 0
    assert found.energy == pytest.approx(809, abs=1)


@pytest.mark.parametrize(
    ("seed", "equal"),
    [(494, False), (348, True)],
    ids=["a first round at its least length", "two minima that round to the same blocks"],
)
def test_blind_links_that_few_blocks_make_hard(seed, equal):
    problem = every_split.link(seed, equal=equal, blind=True)
    assert harq.solve(problem).energy <= every_split.cheapest(problem) * (1 + 1e-4)


@pytest.mark.parametrize("seed", seeds(2, 6))
@pytest.mark.parametrize("blind", [False, True], ids=["feedback", "blind"])
@pytest.mark.parametrize("equal", [False, True], ids=["two rounds", "equal rounds"])
@pytest.mark.parametrize("hopping", [False, True], ids=["one gain", "hopping"])
def test_no_whole_split_beats_the_solver(hopping, equal, blind, seed):
    kind = {"hopping": hopping, "equal": equal, "blind": blind, "most_blocks": 7 if hopping else 10}
    links = (every_split.link(s, **kind) for s in range(10 * seed, 10 * seed + 10))
    problem, least = next((p, x) for p in links if (x := every_split.cheapest(p)) < math.inf)
    assert harq.solve(problem).energy <= least * 1.005
