"""The lower bound on a radio is a proof: no schedule in a box may go below the box's bounds."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest

import harq
from harq import Radio
from harq.accuracy import _radio_proof as proof
from harq.accuracy._radio_proof import BLOCKS, ENERGY, LEAST, MOST
from harq.radio._symbols import MODULATIONS, modulation_named
from tests.designer.test_page import EXAMPLE
from tests.radio import every_split, peers

SEEDS = range(48)


def problem(seed, most_rounds=4):
    """Each field of a radio is set in some of these, and so is each limit of a problem."""
    rng = np.random.default_rng([seed, 37])

    def some(share, **given):
        return given if rng.random() < share else {}

    rounds, bits = int(rng.integers(1, most_rounds + 1)), int(rng.choice([24, 100, 400]))
    radio = Radio(
        modulation=MODULATIONS[seed % len(MODULATIONS)],
        **some(0.5, circuit_power=10 ** rng.uniform(-2, 1)),
        **some(0.3, idle_power=10 ** rng.uniform(-2, 1)),
        **some(0.5, missed_nack=rng.choice([1e-3, 0.1, 0.7])),
        **some(0.6, missed_ack=rng.choice([0.01, 0.5, 0.95, 1])),
        **some(0.6, rician_factor=rng.choice([0, 5])),
        **some(0.5, antennas=rng.choice([2, 4])),
        **some(0.7, block_step=bits // rng.choice([2, 4, 12])),
        **some(0.4, crc_bits=16),
        **some(0.3, code_spread=rng.uniform(1, 3)),
        **some(0.3, final_delay=rng.uniform(0, 10)),
        **some(0.5, pilots=math.ceil(bits * rng.uniform(0.02, 0.3))),
        **some(0.4, max_power_rise=rng.choice([1, 2])),
    )
    return harq.Problem(
        bits=bits,
        latency=round((bits + 16) * rounds * rng.uniform(2, 3)),
        rounds=rounds,
        outage=10 ** rng.uniform(-5, -0.7),
        radio=radio,
        **some(0.5, fixed_delay=rng.uniform(0, 10)),
        **some(0.25, linear_delay=rng.uniform(0, 0.2)),
        **some(0.25, equal_blocks=True),
        **some(0.2, min_blocklength=bits // 3),
        **some(0.25, max_first_error=rng.choice([0.01, 0.5])),
        **some(0.3, max_power=10 ** rng.uniform(2, 6)),
    )


def test_the_sample_covers_every_field_and_feedback_that_is_mostly_wrong():
    radios = [problem(seed).radio for seed in SEEDS]
    changed = {name for radio in radios for name in radio.changes}
    assert changed == {field.name for field in fields(Radio)} - {"hopping"}
    assert sum(radio.missed_nack + radio.missed_ack > 1 for radio in radios) > 4


@pytest.mark.parametrize("seed", SEEDS)
def test_a_boxs_bounds_lie_under_the_schedules_inside_it(seed):
    """Boxes of every size, each around a random schedule near the solver's."""
    given, rng = problem(seed), np.random.default_rng(seed)
    best, relaxed, feasible = harq.solve(given), proof.Relaxation(given), 0
    step, shape = given.radio.block_step, (2, given.rounds)
    for size in 10 ** rng.uniform(-4, 0.7, 60):
        shorter = rng.integers(0, 2, given.rounds) * rng.integers(0, 2) * rng.random()
        blocks = np.ceil(np.array(best.blocklengths) / step * (1 - shorter / 2)).clip(
            relaxed.room.fewest
        )
        powers = np.multiply(
            best.powers, np.exp(rng.normal(0.3, 0.3) + rng.normal(0, size / 5, shape[1]))
        )
        inside = harq.evaluate(given, step * blocks, np.minimum(powers, given.max_power))
        point = np.array([blocks, np.multiply(inside.blocklengths, inside.powers)])
        box = point * np.exp(size * rng.random((1, 2, *shape)) * [[[-1]], [[1]]])
        box[:, :, BLOCKS] = box[:, :, BLOCKS].round().clip(relaxed.room.fewest)
        box[:, LEAST, ENERGY] *= rng.random(given.rounds) > 0.1
        if "max_power_rise" not in inside.violations:
            assert (relaxed.bounds(box).errors[0] <= inside.errors).all()
        if not inside.violations:
            feasible += 1
            [narrow] = box = relaxed.narrowed(box)
            errors, sent, energy = relaxed.bounds(box)
            assert (narrow[LEAST] <= point).all() and (point <= narrow[MOST]).all()
            assert (errors <= inside.errors).all() and not relaxed.ruled_out(box, errors)
            assert (sent <= inside.sent).all() and energy <= inside.energy
    assert feasible


@pytest.mark.parametrize("seed", SEEDS)
def test_from_a_poor_schedule_the_bound_still_ends_under_the_best(seed, monkeypatch):
    monkeypatch.setattr(proof, "WORK", 1_000_000)
    best = harq.solve(problem(seed, most_rounds=2))
    bound, boxes = proof.prove(replace(best, energy=3 * best.energy), 0.01)
    point = np.array([best.blocklengths, np.multiply(best.blocklengths, best.powers)])
    point[BLOCKS] /= best.problem.radio.block_step
    assert best.energy / 3 < bound <= best.energy
    assert ((boxes[:, LEAST] <= point) & (point <= boxes[:, MOST])).all((1, 2)).any()


@pytest.mark.parametrize("name", MODULATIONS)
def test_what_the_argument_assumes_of_a_symbol(name):
    snrs = np.geomspace(1e-9, 1e9, 200_000)
    mean, variance = modulation_named(name).moments(snrs)
    peak, room = variance.argmax(), 1 + proof.SLACK / 10
    for rising in mean, (mean / snrs)[::-1], variance[: peak + 1], variance[peak:][::-1]:
        assert (np.maximum.accumulate(rising) <= rising * room).all()


def test_the_slack_covers_the_error_of_the_mean_over_the_gain():
    for seed in SEEDS[:: len(MODULATIONS)]:  # Gaussian symbols, for which the peer has no table
        best = harq.solve(problem(seed))
        live = harq.evaluate(best.problem, best.blocklengths, np.maximum(best.powers, 1e-9))
        assert live.errors == pytest.approx(peers.by_quadrature(live)[0], rel=proof.SLACK, abs=0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("blind", [False, True])
def test_on_a_frame_it_closes_under_the_cheapest_of_every_split(seed, blind):
    links = (every_split.link(s, blind=blind, most_blocks=8) for s in range(10 * seed, 99))
    given, least = next((p, x) for p in links if (x := every_split.cheapest(p)) < math.inf)
    assert least / 1.0101 <= harq.lower_bound(given, 0.01) <= least


def test_the_5g_example_is_proved_to_the_tolerance_asked():
    best = harq.design(EXAMPLE).schedule
    for tolerance in 0.005, 0.001:
        bound = harq.lower_bound(best.problem, tolerance)
        assert type(bound) is float and bound < best.energy <= bound * (1 + tolerance)


def test_a_crc_alone_is_the_papers_problem_with_more_bits():
    plain = harq.Problem(bits=272, latency=400, rounds=2, outage=1e-5)
    bound = harq.lower_bound(replace(plain, bits=256, radio=Radio(crc_bits=16)), 0.01)
    assert bound <= harq.solve(plain, "exhaustive").energy <= bound * 1.0101


def test_hopping_is_refused_by_name_and_an_infeasible_problem_as_solve_does():
    given = replace(problem(0), radio=Radio(rician_factor=0, hopping=True))
    with pytest.raises(ValueError, match="radio with hopping"):
        harq.lower_bound(given)
    with pytest.raises(harq.InfeasibleError):
        harq.lower_bound(replace(given, radio=Radio(rician_factor=0), max_power=1e-3))
