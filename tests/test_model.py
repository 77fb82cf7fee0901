"""Equation (1), `Problem` and `Schedule`."""

import dataclasses
import math
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest

import harq
from harq.model import LN2, dispersion, margin, rate_for_margin
from tests import cases

PROBLEM = harq.Problem(bits=256, latency=400, rounds=2, outage=1e-5)


@pytest.mark.parametrize("power", 10.0 ** np.arange(-9, 10, 3))
@pytest.mark.parametrize("c", [-3, 1, 7.94])
def test_equation_1_against_50_digits(power, c):
    n = math.ceil(300 / math.log1p(power))
    with mp.workdps(50):
        nats, spread = n * mp.log1p(power), n * (1 - (1 + mp.mpf(power)) ** -2)
        bits = float((nats - c * mp.sqrt(spread)) / mp.log(2))
        expected = float(mp.ncdf((bits * mp.log(2) - nats) / mp.sqrt(spread)))
    errors = harq.error_probabilities([3, 1, 5, n - 1], [0, power, 0, power], bits)
    assert errors[0] == 1 and errors[1] == errors[2]  # a silent round changes nothing
    assert errors[3] == pytest.approx(expected, rel=1e-11, abs=0)


def test_rounds_are_on_the_last_axis():
    powers = np.array([[0.7, 2.0], [0.8, 1.0], [0.6, 3.0]])
    together = harq.error_probabilities([350, 50], powers, 256)
    assert together.tolist() == [
        harq.error_probabilities([350, 50], p, 256).tolist() for p in powers
    ]


@pytest.mark.parametrize(
    "arguments",
    [([1], [-3], 8), ([1], [math.nan], 8), ([1, 2], [1], 8), ([1], [1], 0), (["a"], [1], 8)],
)
def test_equation_1_refuses(arguments):
    with pytest.raises((ValueError, TypeError), match="powers|bits|blocklengths"):
        harq.error_probabilities(*arguments)


def test_rate_for_margin_inverts_equation_1():
    rng = np.random.default_rng(0)
    n, spread, missing = 10 ** rng.uniform([[0], [-3], [0]], [[7], [5], [2]], (3, 2000))
    target = rng.uniform(-8, 8, 2000)
    rate = rate_for_margin(target, n, missing * LN2, spread)
    reached = margin(n * rate - missing * LN2, spread + n * dispersion(rate))
    assert reached[rate > 0] == pytest.approx(target[rate > 0], abs=1e-9)
    assert (reached[rate == 0] >= target[rate == 0]).all() and 0 < (rate == 0).mean() < 0.5


def test_evaluate_reproduces_the_reference_energies():
    for problem, energy, n, powers in cases.optima():
        schedule = harq.evaluate(problem, n, powers)
        assert schedule.energy == pytest.approx(energy, rel=1e-8)
        assert schedule.errors[-1] == pytest.approx(problem.outage, rel=1e-6, abs=0)


def test_every_round_pays_both_delays():
    problem = dataclasses.replace(PROBLEM, fixed_delay=2.5, linear_delay=0.1)
    assert harq.evaluate(problem, [300, 50], [1, 1]).latency == 350 + 5 + 30 + 35


def test_an_infeasible_schedule_says_what_it_breaks():
    strict = {"min_blocklength": 9, "max_first_error": 0.5, "max_power": 1, "equal_blocks": True}
    schedule = harq.evaluate(dataclasses.replace(PROBLEM, **strict), [400, 5], [0, 2])
    assert set(schedule.violations) == {"latency", "outage", *strict}
    for view in repr(schedule), schedule._repr_html_():
        assert "breaks latency" in view and "3.01" in view and "100.0%" in view and "silent" in view


@pytest.mark.parametrize("n", [[400], [399.5, 0.5], [400, 0], [[200, 200]]])
def test_evaluate_refuses(n):
    with pytest.raises(ValueError, match="blocklength"):
        harq.evaluate(PROBLEM, n, [1, 1])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("bits", [0, -1, 10**6 + 1, 2.5, math.nan, True, "256", None, 10**400]),
        ("latency", [0, 10**7 + 1, 400.5, math.inf]),
        ("rounds", [0, 33, np.True_]),
        ("outage", [0, 9e-16, 0.5, 1, math.nan, "1e-5"]),
        ("fixed_delay", [-1, math.nan, math.inf]),
        ("linear_delay", [-0.1]),
        ("min_blocklength", [0, 1.5]),
        ("max_first_error", [0, 1.1]),
        ("max_power", [0, -3, math.nan]),
        ("equal_blocks", ["false", 0]),
    ],
)
def test_problem_refuses_by_name(name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=name):
            dataclasses.replace(PROBLEM, **{name: value})


def test_a_reliability_is_recognised():
    with pytest.raises(ValueError, match="looks like a reliability: give outage=1e-05"):
        dataclasses.replace(PROBLEM, outage=0.99999)


def test_records_are_frozen_plain_and_picklable():
    assert repr(dataclasses.replace(PROBLEM, bits=np.int64(256), latency=400.0)) == repr(PROBLEM)
    schedule = harq.solve(PROBLEM)
    assert pickle.loads(pickle.dumps(schedule)) == schedule
    with pytest.raises(dataclasses.FrozenInstanceError):
        PROBLEM.bits = 1


def test_the_library_needs_no_plotting_or_jupyter():
    code = "import harq, sys; print({'matplotlib', 'IPython', 'papermill'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
