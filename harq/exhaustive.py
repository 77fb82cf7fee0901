"""The paper's brute force: every split of the latency, on a grid of powers.

The last round's power is not on the grid: a bisection finds the least that meets the outage.
`solve(problem, method="exhaustive")` calls this file.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from harq.constraints import Constraints, feasible_constraints
from harq.model import Array, Mask, Real, dispersion, margin, q_function, rate_for_margin
from harq.problem import Problem

LEVELS = {1: 1, 2: 1000, 3: 100}  # of power in each round but the last, by number of rounds
MAX_SPLITS = 3_000_000  # about half a minute
EQUAL_SPLIT_COST = 500  # splits into equal blocks are far fewer, but are searched one at a time
LENGTHS_AT_ONCE = 1000  # of the last round; bounds the memory
BISECTIONS = 60  # enough for every digit of a rate


def solve(problem: Problem) -> tuple[Array, Array]:
    """The blocklengths and rates of the best schedule on the grid."""
    rounds = problem.rounds
    if rounds not in LEVELS:
        raise ValueError(f"rounds={rounds} is too many for method='exhaustive': give 1 to 3")
    limits = feasible_constraints(problem).take(0)
    choices = np.floor(limits.spare / limits.weights) + 1
    splits = choices.prod() / math.factorial(rounds)
    if limits.equal and rounds > 1:
        splits = EQUAL_SPLIT_COST * limits.spare / limits.weights.sum()
    if splits > MAX_SPLITS:
        raise ValueError(
            f"latency={problem.latency} with rounds={rounds} is too large a search for "
            "method='exhaustive': lower one, or use method='auto'"
        )
    least, best = np.inf, (np.empty(0), np.empty(0))
    for n, last_lengths in _splits(limits):
        rates, missing, spread, energy = _openings(limits, n, least)
        reach = q_function(margin(-missing, spread))
        # Only a last round that meets the outage on the energy left to the best so far can win.
        afford = (least - energy) / np.maximum(reach, 1e-200)
        most = last_lengths[0] * np.log1p(afford / last_lengths[0])
        hopeful = limits.reaches_target(missing - most, spread)  # even with no more dispersion
        if not hopeful.any():
            continue
        rates, missing, spread, energy, reach, afford = (
            values[hopeful] for values in (rates, missing, spread, energy, reach, afford)
        )
        top = np.minimum(np.log1p(afford[:, None] / last_lengths), limits.cap)
        meets = _meets(limits, last_lengths, top, missing[:, None], spread[:, None])
        row, column = np.nonzero(meets | _meets(limits, 1, 0, missing, spread)[:, None])
        if not row.size:
            continue
        last = last_lengths[column]
        rate = _bisect(limits, last, top[row, column], missing[row], spread[row])
        total = energy[row] + reach[row] * last * np.expm1(rate)
        if total[winner := total.argmin()] < least:
            least = total[winner]
            best = np.r_[n, last[winner]], np.r_[rates[row[winner]], rate[winner]]
    return best


def _splits(limits: Constraints) -> Iterator[tuple[Array, Array]]:
    """The lengths of all rounds but the last, with the last one's choices; long openings first."""
    rounds = len(limits.weights)
    if limits.equal and rounds > 1:
        for extra in range(int(limits.spare / limits.weights.sum()), -1, -1):
            yield limits.shortest[:-1] + extra, limits.shortest[-1:] + extra
        return
    ranges = [range(int(limits.spare / weight), -1, -1) for weight in limits.weights[:-1]]
    for extras in itertools.product(*ranges):
        left = limits.spare - limits.weights[:-1] @ extras
        for most in range(math.floor(left / limits.weights[-1]), -1, -LENGTHS_AT_ONCE):
            lengths = limits.shortest[-1] + np.arange(most, max(most - LENGTHS_AT_ONCE, -1), -1)
            yield limits.shortest[:-1] + extras, lengths


def _openings(limits: Constraints, n: Array, least: float) -> tuple[Array, Array, Array, Array]:
    """Every combination of levels for rounds of lengths `n` that costs less than `least`."""
    rates = np.empty((1, 0))
    missing = np.array([limits.nats])
    spread, energy = np.zeros((2, 1))
    levels = np.linspace(0, 1, LEVELS[len(n) + 1])
    for m, length in enumerate(n):
        # The levels are even in ln(1+P), up to the power that would meet the outage by itself.
        low = 0.0
        if m == 0 and limits.first > -np.inf:
            low = float(rate_for_margin(limits.first, length, limits.nats))
        high = np.maximum(rate_for_margin(limits.target, length, missing, spread), low)
        rate = np.minimum(low + (np.minimum(high, limits.cap) - low)[:, None] * levels, limits.cap)
        reach = q_function(margin(-missing, spread))
        energies = energy[:, None] + reach[:, None] * length * np.expm1(rate)
        row, level = np.nonzero(energies < least)
        rate, energy = rate[row, level], energies[row, level]
        rates = np.c_[rates[row], rate]
        missing, spread = missing[row] - length * rate, spread[row] + length * dispersion(rate)
    return rates, missing, spread, energy


def _meets(limits: Constraints, n: Real, rate: Real, missing: Array, spread: Array) -> Mask:
    return limits.reaches_target(missing - n * rate, spread + n * dispersion(rate))


def _bisect(limits: Constraints, n: Array, high: Array, missing: Array, spread: Array) -> Array:
    """The least rate up to `high` that meets the outage."""
    low, high = np.zeros(len(n)), np.where(_meets(limits, n, 0, missing, spread), 0, high)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        meets = _meets(limits, n, middle, missing, spread)
        low, high = np.where(meets, low, middle), np.where(meets, middle, high)
    return high
