"""Problem 1, with default options, handed to general optimisers. None of them uses our solvers."""

import contextlib
import math
import os

import numpy as np
from scipy.optimize import brentq, differential_evolution, minimize
from scipy.special import ndtr, ndtri

import harq


def margins(problem, n, powers):
    surplus = np.cumsum(n * np.log1p(powers)) - problem.bits * math.log(2)
    return surplus / np.sqrt(np.cumsum(n * powers * (powers + 2) / (powers + 1) ** 2))


def energy(problem, n, powers):
    return n * powers @ np.r_[1, ndtr(-margins(problem, n, powers)[:-1])]


def slack(problem, n, powers):
    return margins(problem, n, powers)[-1] + ndtri(problem.outage)


def last_power(problem, n, powers):
    """The last round's power that just meets the outage, after rounds at `powers`."""

    def gap(log_power):
        return slack(problem, n, np.r_[powers, math.exp(log_power)]) - 1e-12

    if gap(-30) >= 0 or gap(69) <= 0:
        return math.exp(-30 if gap(-30) >= 0 else 69)
    return math.exp(brentq(gap, -30, 69, xtol=1e-14))


def start(problem):
    """Most symbols in the first round, the one-shot power in all; and the one-shot energy."""
    latency, rounds = problem.latency, problem.rounds
    power = last_power(problem, np.array([latency]), [])
    n = np.r_[0.8, np.full(rounds - 1, 0.2 / (rounds - 1))] * latency
    return n, np.full(rounds, math.log(power)), latency * power


def finish(problem, n, powers):
    """A peer's answer, with its constraint tolerance taken out by the last power."""
    return harq.evaluate(problem, n, np.r_[powers[:-1], last_power(problem, n, powers[:-1])])


def slsqp(problem):
    """SLSQP over real blocklengths, then rounding, then SLSQP over the powers alone."""
    rounds, latency = problem.rounds, problem.latency
    n, log_powers, unit = start(problem)
    step = latency / 10  # in larger units, SLSQP's first move often collapses a round

    def run(unpack, x, bounds, *constraints):
        outage = {"type": "ineq", "fun": lambda x: slack(problem, *unpack(x))}
        return minimize(
            lambda x: energy(problem, *unpack(x)) / unit, x, method="SLSQP", bounds=bounds,
            constraints=[outage, *constraints], options={"ftol": 1e-10, "maxiter": 500},
        ).x  # fmt: skip

    x = run(
        lambda x: (x[:rounds] * step, np.exp(x[rounds:])),
        np.r_[n / step, log_powers],
        [(1 / step, latency / step)] * rounds + [(-20, 20)] * rounds,
        {"type": "ineq", "fun": lambda x: latency / step - x[:rounds].sum()},
    )
    n = np.maximum(np.rint(x[:rounds] * step), 1)
    n[n.argmax()] += min(latency, round(x[:rounds].sum() * step)) - n.sum()
    log_powers = run(lambda x: (n, np.exp(x)), x[rounds:], [(-20, 20)] * rounds)
    return finish(problem, n, np.exp(log_powers))


def bonmin(problem):
    """Bonmin's branch and bound through CasADi, with exact derivatives."""
    import casadi

    rounds, latency = problem.rounds, problem.latency
    n0, log_powers0, _ = start(problem)
    n, log_powers = casadi.SX.sym("n", rounds), casadi.SX.sym("p", rounds)
    powers = casadi.exp(log_powers)
    surplus = casadi.cumsum(n * casadi.log1p(powers)) - problem.bits * math.log(2)
    c = surplus / casadi.sqrt(casadi.cumsum(n * powers * (powers + 2) / (powers + 1) ** 2))
    reach = casadi.vertcat(1, (1 - casadi.erf(c[:-1] / math.sqrt(2))) / 2)
    programme = {
        "x": casadi.vertcat(n, log_powers),
        "f": casadi.dot(n * powers, reach),
        "g": casadi.vertcat(c[-1] + ndtri(problem.outage), latency - casadi.sum1(n)),
    }
    dives = ["fractional", "vectorLength", "MIP_fractional", "MIP_vectorLength"]
    settings = {f"heuristic_dive_{name}": "no" for name in dives}  # they loop on this problem
    settings |= {"bb_log_level": 0, "nlp_log_level": 0, "print_level": 0, "time_limit": 10}
    options = {"discrete": [True] * rounds + [False] * rounds, "print_time": False}
    with silence():
        solver = casadi.nlpsol("peer", "bonmin", programme, options | {"bonmin": settings})
        x = solver(
            x0=np.r_[n0, log_powers0], lbg=0, ubg=np.inf,
            lbx=[1] * rounds + [-20] * rounds, ubx=[latency] * rounds + [20] * rounds,
        )["x"].full().ravel()  # fmt: skip
    return finish(problem, np.rint(x[:rounds]), np.exp(x[rounds:]))


def evolution(problem):
    """SciPy's differential evolution, with whole blocklengths and the last power solved for."""
    rounds = problem.rounds
    n0, log_powers0, unit = start(problem)

    def unpack(x):
        n, powers = (
            np.r_[problem.latency - x[: rounds - 1].sum(), x[: rounds - 1]],
            np.exp(x[rounds - 1 :]),
        )
        return n, np.r_[powers, last_power(problem, np.maximum(n, 1), powers)]

    def cost(x):
        n, powers = unpack(x)
        return energy(problem, n, powers) if n[0] >= 1 else 1e40 * unit * (2 - n[0])

    power = log_powers0[0]
    bounds = [(1, problem.latency // 2)] * (rounds - 1) + [(power - 3, power + 6)] * (rounds - 1)
    x = differential_evolution(
        cost, bounds, x0=np.r_[np.rint(n0[1:]), log_powers0[1:]], tol=1e-7, rng=0,
        integrality=[True] * (rounds - 1) + [False] * (rounds - 1), polish=False,
    ).x  # fmt: skip
    return finish(problem, *unpack(x))


@contextlib.contextmanager
def silence():
    """Bonmin prints from C++ whatever its log levels, and CasADi passes that to Python."""
    with (
        open(os.devnull, "w") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(nowhere),
    ):
        yield
