"""The exact solver: against the reference, other optimisers, and what must hold of any optimum."""

from dataclasses import replace

import numpy as np
import pytest

import harq
from harq import exact
from harq.constraints import feasible_constraints
from harq.exact import newton
from harq.exact.derivatives import hessian, slopes
from harq.model import LN2, margins, q_function, round_energies
from tests import cases, peers

PROBLEM = harq.Problem(bits=256, latency=400, rounds=3, outage=1e-5)

# Each has a local minimum that a single descent, or plain rounding, falls into.
TRAPS = [
    dict(bits=848, latency=1123, rounds=8, outage=1.3e-8, fixed_delay=6.9, min_blocklength=43,
         max_power=2.951),
    dict(bits=17, latency=199, rounds=4, outage=5.23e-7, linear_delay=0.205, max_power=0.4751),
    dict(bits=21, latency=23, rounds=4, outage=4.36e-7, linear_delay=0.041, max_first_error=3.3e-6),
    dict(bits=10, latency=10, rounds=5, outage=5.4e-10, linear_delay=0.133, equal_blocks=True),
    dict(bits=1447, latency=4427, rounds=5, outage=2.64e-6, fixed_delay=37.1, linear_delay=0.012),
    dict(bits=2408, latency=11778, rounds=6, outage=0.00373, min_blocklength=936),
    dict(bits=573, latency=22, rounds=6, outage=4.3e-7),
    dict(bits=23, latency=13, rounds=8, outage=1.62e-7),
    dict(bits=2, latency=274, rounds=2, outage=0.00143),
]  # fmt: skip


def energies(problems):
    return np.array([s.energy if s else np.inf for s in harq.solve_many(problems)])


def test_the_reference():
    for problem, energy, _, _ in cases.optima():
        schedule = harq.solve(problem)
        assert not schedule.violations and schedule.energy < energy * (1 + 1e-8), problem


@pytest.mark.parametrize(
    ("problems", "feasible"),
    [
        (cases.sample(1, 20), 20),
        (cases.sample(2, 20, extreme=True), 16),
        ([harq.Problem(**p) for p in TRAPS], len(TRAPS)),
    ],
    ids=["working range", "to the limits", "traps"],
)
@pytest.mark.slow
def test_never_above_the_dp(problems, feasible):
    schedules = list(filter(None, harq.solve_many(problems)))
    assert len(schedules) == feasible
    for schedule in schedules:
        assert not schedule.violations
        assert schedule.energy <= harq.solve(schedule.problem, "dp").energy * (1 + 1e-9)


def test_a_round_that_rarely_decodes_is_not_missed():
    problem = harq.Problem(bits=1474, latency=2060, rounds=5, outage=1.6e-7, min_blocklength=229)
    n, powers = np.array([1144, 229, 229, 229, 229]), np.expm1([0.582, 0.582, 0.582, 0.554])
    assert harq.solve(problem).energy <= peers.finish(problem, n, np.r_[powers, 1]).energy


def test_a_symbol_is_swapped_between_rounds_at_the_cap():
    """Under a linear delay no single move helps here, but two at once do."""
    problem = harq.Problem(
        bits=516, latency=1027, rounds=5, outage=1e-4, linear_delay=0.19, max_first_error=0.1,
        max_power=1.56,
    )  # fmt: skip
    schedule = harq.solve(problem)
    assert schedule.blocklengths == (490, 1, 5, 12, 38) and not schedule.violations
    assert schedule.energy < 583.4519


@pytest.mark.slow
def test_never_above_slsqp():
    problems = [problem for problem in cases.sample(3, 25, options=False) if problem.rounds > 1]
    found = [peer for peer in map(peers.slsqp, problems) if not peer.violations]
    assert len(found) == len(problems) == 24
    for peer in found:
        assert harq.solve(peer.problem).energy <= peer.energy * (1 + 1e-9), peer.problem


def test_the_short_cut_agrees_with_the_careful_path():
    for problem in cases.sample(4, 60, options=False):
        careful = exact.careful_minimum(feasible_constraints(problem)).energy[0]
        assert harq.solve(problem).energy == pytest.approx(careful, rel=1e-9)


def test_derivatives_against_finite_differences():
    n, rates, nats = np.array([[300.0, 40, 20]]), np.array([[0.6, 0.9, 1.7]]), np.array([256 * LN2])
    multipliers, steps = np.array([[3.0, 0, 7]]), 1e-2 * np.eye(6)

    def lagrangian(step):
        moved = n + step[3:]
        new_rates = rates + step[:3] / moved
        c = margins(moved, new_rates, nats)
        return (round_energies(moved, np.expm1(new_rates), q_function(c)) - multipliers * c).sum()

    def slope(at):
        return np.array([lagrangian(at + step) - lagrangian(at - step) for step in steps]) / 2e-2

    found = slopes(n, rates, nats, lengths=True)
    assert (found.d_energy - multipliers @ found.d_c[0])[0] == pytest.approx(slope(0), abs=1e-6)
    bends = np.array([slope(step) - slope(-step) for step in steps]) / 2e-2
    assert hessian(found, multipliers)[0] == pytest.approx(bends, abs=1e-6)


@pytest.mark.parametrize(
    "tighten",
    [
        lambda p: {"latency": p.latency - 1},
        lambda p: {"outage": p.outage * 0.9},
        lambda p: {"fixed_delay": p.fixed_delay + 0.7},
        lambda p: {"linear_delay": p.linear_delay + 0.01},
        lambda p: {"min_blocklength": p.min_blocklength + 2},
        lambda p: {"max_first_error": p.max_first_error / 2},
        lambda p: {"max_power": min(p.max_power, 4)},
        lambda p: {"equal_blocks": True},
    ],
)
@pytest.mark.slow
def test_a_tighter_problem_never_costs_less(tighten):
    problems = cases.sample(5, 60)
    tighter = energies([replace(p, **tighten(p)) for p in problems])
    assert (tighter >= energies(problems) * (1 - 1e-9)).all()


def test_solve_many_agrees_with_solve_and_evaluate():
    problems = cases.sample(7, 100)
    found = harq.solve_many(iter(problems))
    assert None in found and harq.solve_many([]) == []
    for problem, schedule in zip(problems, found, strict=True):
        if schedule is None:
            with pytest.raises(harq.InfeasibleError):
                harq.solve(problem)
        else:
            assert harq.evaluate(problem, schedule.blocklengths, schedule.powers) == schedule
            assert schedule.energy == pytest.approx(harq.solve(problem).energy, rel=1e-9)


def test_only_a_long_sweep_shows_progress(capsys):
    harq.solve_many([PROBLEM])
    assert capsys.readouterr().err == ""
    harq.solve_many([replace(PROBLEM, rounds=1)] * 10_000)
    assert "10000/10000" in capsys.readouterr().err


def test_an_unconfirmed_minimum_restarts_from_the_dp_and_warns(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 0)
    problem = replace(PROBLEM, linear_delay=0.05)
    with pytest.warns(RuntimeWarning, match="could not be confirmed"):
        schedule = harq.solve(problem)
    assert schedule.energy <= harq.solve(problem, "dp").energy * (1 + 1e-9)


@pytest.mark.parametrize("method", ["auto", "dp", "exhaustive"])
@pytest.mark.parametrize(
    ("change", "culprit"),
    [
        ({"fixed_delay": 133}, "fixed_delay=133"),
        ({"linear_delay": 100}, "linear_delay=100"),
        ({"min_blocklength": 134}, "min_blocklength=134"),
        ({"max_power": 0.8}, "max_power=0.8"),
        ({"max_power": 0.9, "max_first_error": 1e-9}, "max_first_error"),
        ({"bits": 10**5}, "300 dB"),
    ],
)
def test_infeasible_problems_name_the_constraint(method, change, culprit):
    with pytest.raises(harq.InfeasibleError, match=culprit):
        harq.solve(replace(PROBLEM, **change), method)


def test_the_edge_of_feasibility():
    power = harq.solve(replace(PROBLEM, rounds=1)).powers[0]
    assert not harq.solve(replace(PROBLEM, max_power=power * (1 + 1e-9))).violations
    assert harq.solve_many([replace(PROBLEM, max_power=power * (1 - 1e-9))]) == [None]
    exactly_full = replace(PROBLEM, latency=36, min_blocklength=10, linear_delay=0.1)
    assert harq.solve(exactly_full).blocklengths == (10, 10, 10)


def test_best_rounds_skips_what_is_infeasible():
    problem = replace(PROBLEM, fixed_delay=60)
    by_rounds = energies([replace(problem, rounds=m) for m in range(1, 9)])
    assert np.isinf(by_rounds[-1]) and harq.best_rounds(problem).energy == by_rounds.min()
    assert harq.best_rounds(PROBLEM, max_rounds=5).problem.rounds == 5
    with pytest.raises(harq.InfeasibleError, match="fixed_delay"):
        harq.best_rounds(replace(problem, fixed_delay=400))


@pytest.mark.parametrize(
    ("problem", "blocklengths"),
    [
        (
            harq.Problem(
                bits=84, latency=316, rounds=3, outage=1.217e-7, fixed_delay=0.1494,
                linear_delay=0.18776, max_first_error=0.06572, max_power=7.038,
            ),
            (180, 11, 16),
        ),
        (
            harq.Problem(bits=236, latency=194, rounds=3, outage=3.817e-5, linear_delay=0.05791),
            (144, 11, 12),
        ),
        (
            harq.Problem(
                bits=17, latency=16, rounds=3, outage=9.88e-6, linear_delay=0.39,
                max_first_error=0.01736,
            ),
            (5, 1, 2),
        ),
        (
            harq.Problem(
                bits=20, latency=107, rounds=4, outage=1.06174e-7, linear_delay=0.04943,
                max_power=0.770341,
            ),
            (1, 23, 13, 62),
        ),
    ],
    ids=["one symbol buys two", "two move at once", "the first error binds", "the cap binds"],
)  # fmt: skip
def test_symbols_are_traded_under_a_linear_delay(problem, blocklengths):
    other = harq.radio.minimise(replace(problem, radio=harq.Radio()))
    assert harq.solve(problem).blocklengths == other.blocklengths == blocklengths


@pytest.mark.slow
def test_no_worse_than_the_radios_branch_and_bound():
    """The two solvers share no search. Most problems get the options that make rounding hard."""
    rng, problems = np.random.default_rng(17), []
    for index, problem in enumerate(cases.sample(17, 1500, share=0.3)):
        delay, first_error = np.exp(rng.uniform(*np.log([(0.01, 0.005), (0.6, 0.6)])))
        hard = {"linear_delay": delay, "max_first_error": first_error, "equal_blocks": False}
        if problem.rounds <= 4:
            problems.append(replace(problem, **hard) if index % 4 else problem)
    found = harq.solve_many(problems, progress=False)
    assert sum(map(bool, found)) > 600
    for problem, schedule in zip(problems, found, strict=True):
        same = replace(problem, radio=harq.Radio())
        assert bool(schedule) == harq.radio.feasible(same)
        if schedule:
            assert schedule.energy <= harq.radio.minimise(same).energy * (1 + 1e-7), problem


@pytest.mark.parametrize("outage", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("bits", [64, 4000])
def test_the_first_guess_is_near_result_3(bits, outage):
    for rounds in range(2, 9):
        spent = np.cumsum(harq.asymptotics.asymptotic_split(bits, rounds, outage))
        problem = harq.Problem(bits=bits, latency=10**6, rounds=rounds, outage=outage)
        places = np.arange(rounds)[None], np.array([[rounds]])
        [guessed] = exact.start._margins(feasible_constraints(problem), *places)
        assert guessed == pytest.approx((spent - bits * LN2) / np.sqrt(2 * spent), abs=0.5)
