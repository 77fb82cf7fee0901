"""The last touches to the powers that a descent has found."""

from collections.abc import Sequence

import numpy as np

from harq.model import Array
from harq.problem import MAX_POWER, Problem
from harq.radio._room import within_rise
from harq.radio.model import radio_of
from harq.schedule import Schedule, evaluate

LIFTS = 0, *(1e-9 * 4**k for k in range(11))  # shares of power, up to 0.1 %
NEGLIGIBLE = 1e-6  # of the energy


def mended(
    problem: Problem, n: Array, powers: Array, lifts: Sequence[float] = LIFTS
) -> Schedule | None:
    """The schedule, with the least of the `lifts` that makes up for SLSQP's tolerance; or None."""
    cap, rise = min(problem.max_power, MAX_POWER), radio_of(problem).max_power_rise
    powers = np.where(powers > cap * (1 - LIFTS[1]), cap, powers)  # not what logarithms make of it
    for lift in lifts:
        schedule = evaluate(problem, n, within_rise(np.minimum(powers * (1 + lift), cap), rise))
        if not schedule.violations:
            return schedule
    return None


def hushed(schedule: Schedule) -> Schedule:
    """With each round made silent, and then moved to the end, wherever that costs nothing."""
    problem, most = schedule.problem, schedule.energy * (1 + NEGLIGIBLE)
    rounds = np.arange(problem.rounds)
    for m in rounds[::-1]:
        n, powers = np.array([schedule.blocklengths, schedule.powers])
        powers[m] = 0
        to_the_end = np.r_[np.delete(rounds, m), m]
        for order in to_the_end, rounds:
            quieter = mended(problem, n[order], powers[order], (0, NEGLIGIBLE / 2))
            if quieter and quieter.energy <= most:
                schedule = quieter
                break
    return schedule
