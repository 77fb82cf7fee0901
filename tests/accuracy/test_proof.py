"""The lower bound is a proof: if it exceeds a feasible energy at all, it is wrong."""

import math
from dataclasses import replace
from itertools import product

import mpmath
import numpy as np
import pytest

import harq
from harq.accuracy import proof
from tests import cases

BASE = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-5)
OPTIMA = [(problem, energy) for problem, energy, *_ in cases.optima()]
slow = pytest.mark.slow


@pytest.fixture
def work(monkeypatch):
    """Set the budget. A short one ends sooner, on a bound that must be just as valid."""
    return lambda pairs: monkeypatch.setattr(proof, "_WORK", pairs)


def states(schedule):
    """(S, V) after each round."""
    n, powers = np.array([schedule.blocklengths, schedule.powers])
    return np.cumsum([n * np.log1p(powers), n * powers * (powers + 2) / (powers + 1) ** 2], 1).T


def louder(schedule, factor):
    return harq.evaluate(
        schedule.problem, schedule.blocklengths, np.multiply(schedule.powers, factor)
    )


def test_the_paper_s_example_is_proved_and_the_same_on_every_run():
    energy, bound = harq.solve(BASE).energy, harq.lower_bound(BASE)
    assert type(bound) is float and energy / 1.005 <= bound < energy
    assert harq.lower_bound(BASE) == bound
    assert harq.lower_bound(BASE, 0.1) < bound < harq.lower_bound(BASE, tolerance=0.002)


@pytest.mark.parametrize(
    ("problem", "energy"),
    [
        pytest.param(p, energy, id=cases.label(p), marks=[slow] * (p.rounds > 2 or p.bits == 8))
        for p, energy in OPTIMA
    ],
)
def test_every_reference_optimum(problem, energy, work):
    if problem.rounds > 4:
        work(5e6)
    bound = harq.lower_bound(problem)
    assert 0 < bound < energy
    assert problem.rounds > 4 or energy <= bound * 1.005 * (1 + 1e-9)  # the table has 10 digits


@pytest.mark.parametrize(
    ("bits", "latency", "outage"),
    [(1, 1, 0.49), (1, 30, 1e-15), (16, 150, 1e-5), (90, 1, 1e-9), (256, 20, 1e-5)],
)
def test_one_round_against_every_length_at_30_digits(bits, latency, outage, work):
    def energy(n):
        def gap(rate):
            return n * rate - bits * mpmath.ln2 - c * mpmath.sqrt(-n * mpmath.expm1(-2 * rate))

        bracket = bits * mpmath.ln2 / n, (bits + c) / n + c
        return n * mpmath.expm1(mpmath.findroot(gap, bracket, solver="anderson"))

    work(3e6)
    with mpmath.workdps(30):
        c = mpmath.sqrt(2) * mpmath.erfinv(1 - 2 * mpmath.mpf(outage))
        least = min(map(energy, range(1, latency + 1)))
    problem = harq.Problem(bits=bits, latency=latency, rounds=1, outage=outage)
    assert least * 0.995 < harq.lower_bound(problem, 0) < least


def small_problems(seed, count):
    """Problems of up to three rounds that brute force can search, with every option."""
    found = []
    for p in cases.sample(seed, count, share=0.3):
        rounds = 1 + p.rounds % 3
        shrink = min((60, 40, 12)[rounds - 1] / p.latency, 1)
        p = replace(
            p,
            rounds=rounds,
            bits=math.ceil(p.bits * shrink),
            latency=math.ceil(p.latency * shrink),
            fixed_delay=p.fixed_delay * shrink,
            min_blocklength=math.ceil(p.min_blocklength * shrink),
            max_power=p.max_power * 30,
        )
        found += [p] * (harq.solve_many([p]) != [None])
    return found


@pytest.mark.parametrize(
    ("seed", "count", "pairs"), [(0, 8, 2e5), pytest.param(1, 45, 1e6, marks=slow)]
)
def test_below_exhaustive_search_even_from_a_poorer_schedule(seed, count, pairs, work):
    """From the best schedule, a bound cannot pass the best energy. From these it could."""
    work(pairs)
    problems = small_problems(seed, count)
    outside_lemma_3 = [
        p for p in problems if p.outage < math.erfc(math.sqrt(p.bits * 0.693) / 3) / 2
    ]
    assert len(problems) > count / 2 and len(outside_lemma_3) > count / 4
    for problem in problems:
        best = harq.solve(problem, "exhaustive")
        poorer = replace(best, energy=best.energy * 1.02)
        price = harq.solvers._latency_price(best)
        assert proof.prove(poorer, price, 0) < best.energy, problem


@slow
@pytest.mark.parametrize("extreme", [False, True])
def test_below_the_solver_on_a_seeded_sample(extreme, work):
    work(5e5)
    solved = [s for s in harq.solve_many(cases.sample(7, 30, extreme=extreme)) if s]
    assert len(solved) > 20
    for best in solved:
        poorer = replace(best, energy=best.energy * 1.02)
        bound = proof.prove(poorer, harq.solvers._latency_price(best), 0)
        assert 0 <= bound < best.energy, best.problem


@pytest.mark.parametrize("price", [0, 1e-300, 0.02, 0.19, 2, 1e100])  # the slope is about 0.19
@pytest.mark.parametrize("factor", [1.01, 3])
def test_a_poor_schedule_or_a_wrong_price_never_drops_the_optimum(factor, price, work):
    work(2e5)
    best = harq.solve(replace(BASE, rounds=3))
    passes = list(proof.refinements(louder(best, factor), price))
    bounds = [bound for bound, _ in passes]
    assert bounds == sorted(bounds) and 0 <= bounds[-1] < best.energy
    for _, trellis in passes:
        for state, (corners, size) in zip(states(best), trellis, strict=True):
            assert ((corners <= state) & (state < corners + size)).all(1).any()


def test_the_boxes_around_any_schedule_cost_no_more_than_it_does():
    """Steps 3 to 6, far from any optimum: silent rounds, errors that rise, and rates up to 50."""
    rng = np.random.default_rng(0)
    rising = silent = 0
    for _ in range(150):
        rounds = int(rng.integers(2, 6))
        n = np.ceil(10 ** rng.uniform(0, 3) * rng.uniform(0, 1, rounds) ** 3)
        rates = 10 ** rng.uniform(-4, 1.7) * rng.uniform(0, 1, rounds) * (rng.random(rounds) > 0.2)
        problem = harq.Problem(
            bits=math.ceil(n @ rates * rng.uniform(0.3, 1.5) + 1e-9),
            latency=math.ceil(n.sum() * 1.5),
            rounds=rounds,
            outage=1e-15,
            linear_delay=rng.choice([0, 0.1]),
            min_blocklength=rng.choice([1, n.min()]),
            max_power=rng.choice([math.inf, np.expm1(rates.max()) + 1e-9]),
        )
        schedule = harq.evaluate(problem, n, np.expm1(rates))
        price = rng.choice([0, 10 ** rng.uniform(-2, 1) * schedule.energy / n.sum()])
        relaxed = proof._Relaxation(problem, price)
        sent = np.maximum(schedule.sent, problem.outage)  # step 1 leaves no lower error
        cost = sent @ schedule.costs + price * schedule.latency
        path = states(schedule)
        for fineness in 2, 6, 24:
            sizes = 2 ** np.floor(
                np.log2(path[-1] + 1e-9) - fineness + rng.uniform(0, 2, path.shape)
            )
            boxes = [proof.Boxes(x[None] // h * h, h) for x, h in zip(path, sizes, strict=True)]
            bound = proof._prune(relaxed, boxes, math.inf)[0]
            assert bound <= cost - price * relaxed.budget, schedule
        rising += any(np.diff(schedule.errors) > 0)
        silent += 0 in schedule.powers
    assert rising > 0 and silent > 20


@pytest.mark.parametrize("next_per_nat", [0, 1, 5])
def test_a_step_leaves_enough_for_the_nats_above_an_edge(next_per_nat):
    """Step 6, also where a nat gets dearer. Whole paths seldom have that, and never tightly."""
    relaxed = proof._Relaxation(BASE, 0.2)
    costs = relaxed.nat_costs(1, np.array([0.3]))
    start, size = np.array([[180.0, 220.0]]), np.array([2.0, 8.0])
    rng = np.random.default_rng(0)
    for _ in range(200):
        n, rate, offset = rng.integers(1, 60), rng.uniform(0, 2), rng.random(2) * size
        state = start + offset + n * np.array([rate, 1 - math.exp(-2 * rate)])
        end = proof.Boxes(state // size * size, size)
        step = relaxed.steps(1, proof.Boxes(start, size), end, costs, next_per_nat)
        carried = costs[2] * offset[0] - next_per_nat * (state[0, 0] % size[0])
        assert step <= n * (0.3 * math.expm1(rate) + 0.2) + carried


@slow
@pytest.mark.parametrize(
    ("bits", "rounds", "outage"), list(product((1, 10**6), (1, 32), (1e-15, 0.49)))
)
def test_the_corners_of_the_limits(bits, rounds, outage, work):
    work(3e5)
    for latency in max(bits // 80, rounds), 10**7:
        problem = harq.Problem(bits=bits, latency=latency, rounds=rounds, outage=outage)
        assert 0 <= harq.lower_bound(problem) < harq.solve(problem).energy


def test_a_first_error_below_the_outage_leaves_one_shot():
    problem = replace(BASE, rounds=3, outage=1e-2, max_first_error=1e-5)
    one_shot = harq.solve(replace(BASE, rounds=1, latency=398)).energy
    assert one_shot / 1.005 <= harq.lower_bound(problem) < one_shot


@pytest.mark.parametrize("step", ["errors", "nat_costs", "steps"])
def test_a_nan_drops_no_box_and_proves_nothing(step, work, monkeypatch):
    sound = getattr(proof._Relaxation, step)
    monkeypatch.setattr(proof._Relaxation, step, lambda *given: np.multiply(sound(*given), np.nan))
    work(5e4)
    passes = list(proof.refinements(harq.solve(BASE), 0.2))
    assert passes
    for bound, trellis in passes:
        assert bound == 0 and all(len(boxes.corners) >= 8 for boxes in trellis)


@pytest.mark.parametrize("tolerance", [-0.1, 5, math.nan, math.inf, "1 %", None, True, [0.1]])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises((TypeError, ValueError), match="tolerance="):
        harq.lower_bound(BASE, tolerance)


def test_the_trellis_refuses_a_radio_by_name_unless_it_is_the_paper_s():
    with pytest.raises(ValueError, match="the trellis .* circuit_power"):
        next(proof.refinements(harq.solve(replace(BASE, radio=harq.Radio(circuit_power=2))), 1))
    assert harq.lower_bound(replace(BASE, radio=harq.Radio()), 0.1) == harq.lower_bound(BASE, 0.1)


def test_other_bad_input_is_refused():
    best = harq.solve(BASE)
    with pytest.raises(harq.InfeasibleError, match="max_power=0.5"):
        harq.lower_bound(replace(BASE, max_power=0.5))
    with pytest.raises(TypeError, match="give a harq.Problem"):
        harq.lower_bound(best)
    with pytest.raises(ValueError, match="price=-1"):
        proof.prove(best, -1, 0.005)
    with pytest.raises(ValueError, match="feasible schedule"):
        proof.prove(louder(best, 0.5), 0.2, 0.005)
