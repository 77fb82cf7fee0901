"""A gain for each round: its errors against a product rule and a simulation, and the solver."""

import math
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq import Radio, ldpc
from tests import cases
from tests.radio import peers as radio_peers
from tests.radio.test_coded import CODED
from tests.radio.test_model import MIXED, PAPER, assert_exact_gradients, on

RAYLEIGH = Radio(rician_factor=0, hopping=True)


def test_the_best_known_schedules():
    for known, energy in cases.radio_schedules("hopping"):
        assert known.energy == pytest.approx(energy, rel=1e-5)
        assert known.errors[-1] == pytest.approx(known.problem.outage, rel=1e-4)
        schedule = harq.solve(known.problem)
        assert not schedule.violations and schedule.energy <= energy * (1 + 1e-4)


@pytest.mark.parametrize("outage", [1e-2, 1e-9])
@pytest.mark.parametrize("rounds", [2, 3])
@pytest.mark.parametrize(
    "radio",
    [
        RAYLEIGH,
        replace(RAYLEIGH, antennas=4, modulation="qpsk", code_spread=2),
        replace(CODED, hopping=True),
    ],
    ids=["Rayleigh", "QPSK", "everything"],
)
def test_the_errors_against_a_product_rule(radio, rounds, outage):
    schedule = harq.solve(on(radio, bits=64, latency=160, rounds=rounds, outage=outage))
    errors, energy = radio_peers.by_product_rule(schedule)
    assert not schedule.violations
    assert schedule.errors == pytest.approx(errors, rel=1e-4, abs=0)
    assert schedule.energy == pytest.approx(energy, rel=1e-5)


def test_a_long_message_meets_the_closed_form_of_a_faint_signal():
    """At a low SNR the nats are the energy times the gain, and equal energies sum to a gamma."""
    problem = on(RAYLEIGH, bits=10**4, latency=10**7, rounds=8)
    schedule = harq.evaluate(problem, [1_250_000] * 8, [0.006] * 8)
    needed = problem.bits * math.log(2) / (1_250_000 * 0.006)
    expected = [radio_peers.stats.gamma(m).cdf(needed) for m in range(1, 9)]
    assert schedule.errors == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("radio", [MIXED, CODED], ids=["exact law", "normal law"])
def test_a_simulation_agrees(radio):
    problem = on(replace(radio, hopping=True), bits=2000, latency=3000, fixed_delay=20)
    schedule = harq.evaluate(problem, [1600, 800, 500], [0.6, 0.7, 1])
    run = harq.simulate(schedule, 1_000_000, seed=1)
    assert run.errors == pytest.approx(schedule.errors, rel=0.02)
    assert run.energy == pytest.approx(schedule.energy, rel=3e-3)


def test_the_5g_code_meets_a_fresh_gain_in_each_round():
    """The same bits sent twice on two gains are what two antennas hear at once."""

    def lost(radio, rounds):
        schedule = harq.evaluate(on(radio, rounds=rounds), [200] * rounds, [8] * rounds)
        return ldpc.send(schedule, 20_000, versions=(0, 0), progress=False).failures[-1]

    two_antennas = lost(Radio(rician_factor=0, antennas=2), 1)
    assert abs(lost(RAYLEIGH, 2) - two_antennas) < 4 * math.sqrt(2 * two_antennas)
    assert lost(Radio(rician_factor=0), 2) > 2 * two_antennas


@pytest.mark.parametrize(
    "problem",
    [PAPER, on(Radio(antennas=2)), on(Radio(rician_factor=0), rounds=1)],
    ids=["ideal", "no fading", "one round"],
)
def test_with_one_round_or_no_fading_it_changes_nothing(problem):
    hopping = replace(problem, radio=replace(problem.radio or Radio(), hopping=True))
    plain, same = harq.solve(problem), harq.solve(hopping)
    assert replace(same, problem=problem) == plain
    assert harq.simulate(same, 1000) == harq.simulate(plain, 1000)


def test_the_gradients_are_exact():
    assert_exact_gradients(replace(CODED, hopping=True))


def test_more_rounds_meet_a_cap_that_one_gain_cannot():
    problem = on(RAYLEIGH, rounds=4, max_power=30)
    schedule = harq.solve(problem)
    assert not schedule.violations and max(schedule.powers) == 30
    with pytest.raises(harq.InfeasibleError, match="max_power=30"):
        harq.solve(replace(problem, radio=replace(RAYLEIGH, hopping=False)))


@pytest.mark.slow
def test_mixed_fields_and_options_are_feasible():
    found = harq.solve_many(cases.hopping_sample(1, 8, share=0.3), progress=False)
    assert sum(map(bool, found)) > 4
    assert not any(schedule.violations for schedule in found if schedule)


@pytest.mark.slow
@pytest.mark.parametrize("problem", cases.hopping_sample(3, 5, share=0), ids=cases.label)
def test_no_worse_than_five_starts(problem):
    peer = radio_peers.five_starts(problem)
    assert not peer.violations and harq.solve(problem).energy <= peer.energy * (1 + 2e-4)


@pytest.mark.parametrize("value", [1, "yes", None, np.nan])
def test_a_bad_value_is_named(value):
    with pytest.raises(TypeError, match="^hopping=.*True or False"):
        Radio(hopping=value)


def test_rounds_of_a_constellation_learn_to_carry_the_message_in_pairs():
    """One long round leads to a worse minimum. Any two of these have room for the 128 bits."""
    problem = on(
        replace(RAYLEIGH, antennas=2, modulation="16qam"), bits=128, latency=70, outage=1e-4
    )
    schedule = harq.solve(problem)
    peer = radio_peers.best_powers(problem, radio_peers.by_decoder(problem), np.array([23, 23, 24]))
    assert not schedule.violations and schedule.energy <= peer[0] * (1 + 2e-4) < math.inf


def test_an_error_too_small_to_resolve_has_no_slope():
    decoder = replace(RAYLEIGH, modulation="qpsk")._decoder(65, rounds=4)
    errors, *slopes = decoder.with_slopes(np.full(4, 20.0), np.full(4, 1e30))
    assert errors[-1] == 0 and not np.array(slopes)[:, -1].any()


@pytest.mark.slow
def test_a_search_with_no_budget_left_still_meets_its_target(monkeypatch):
    problem = on(replace(RAYLEIGH, block_step=12, modulation="qpsk"))
    best = harq.solve(problem)
    monkeypatch.setattr("harq.radio._hopping.MOST_WORK", 1)
    with pytest.warns(RuntimeWarning, match="ran out of work before it had finished every start"):
        hurried = harq.solve(problem)
    assert not hurried.violations and hurried.energy < 10 * best.energy


def test_too_many_rounds_are_refused_before_any_is_solved(monkeypatch):
    many = on(RAYLEIGH, rounds=32)
    assert 0 < harq.evaluate(many, [12] * 32, [1] * 32).errors[-1] < 1
    monkeypatch.setattr("harq.radio._minima.plain_starts", None)
    with pytest.raises(ValueError, match="rounds=32: with hopping.*up to 8 rounds"):
        harq.solve(many)
    with pytest.raises(ValueError, match="rounds=9: with hopping"):
        harq.best_rounds(many, max_rounds=32)


@pytest.mark.slow
def test_the_limits_that_it_takes():
    problem = on(RAYLEIGH, bits=10**6, latency=10**7, rounds=8, outage=1e-15)
    schedule = harq.solve(problem)
    assert not schedule.violations and schedule.errors[-1] == pytest.approx(1e-15, rel=1e-3, abs=0)
    assert schedule.energy < harq.solve(replace(problem, rounds=7)).energy


def test_the_fine_cells_of_a_narrow_law_are_not_kept_for_a_wide_one():
    decoder = replace(RAYLEIGH, modulation="qpsk")._decoder(64, rounds=2)
    decoder.with_slopes(np.full(2, 32.0), np.full(2, 1e30))  # all of it right at the message
    before = decoder.spent
    decoder.with_slopes(np.full(2, 40.0), np.full(2, 5.0))
    assert decoder.spent - before < 0.01
