"""The least energy against the deadline. It is for a picture, so speed counts for more than digits.

Each deadline starts from its neighbour: from its number of rounds, and from its schedules.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harq.designer import design
from harq.designer._rivals import asleep
from harq.model import Array
from harq.problem import MAX_LATENCY, Problem
from harq.radio.search import adapted
from harq.schedule import Schedule
from harq.solvers import feasible

DEADLINES = 0.5, 0.58, 0.68, 0.82, 1, 1.25, 1.6, 2.15, 3  # as shares of the user's
NEGLIGIBLE = 1e-3  # a saving too small to see
MOST_ROUNDS = 12  # on a radio, a curve with more takes over some seconds


class Curve(NamedTuple):
    """Energy against deadline. A gap, where there is no schedule, is NaN."""

    deadlines: Array
    least: Array
    one_shot: Array


def why_none(schedule: Schedule, rounds: Sequence[int]) -> str:
    """A sentence, if the curve would take too long."""
    problem, slow = schedule.problem, "the energy at other deadlines takes too long to work out."
    if design.hops(problem) and max(rounds) > 1:
        return f"With hopping, {slow}"
    if problem.rounds > MOST_ROUNDS and not problem.ideal:
        return f"With {problem.rounds} rounds, {slow}"
    return ""


def explore(
    problem: Problem,
    rounds: Sequence[int],
    known: Schedule | None = None,
    check: design.Check = lambda: None,
    doubts: design.Doubts = None,
) -> tuple[Schedule | None, Curve]:
    """`best`, unless it is `known`, and the least energy at deadlines around the problem's own."""
    own, rounds = known or design.best(problem, rounds, doubts), sorted(rounds)
    deadlines = np.unique(np.round(np.multiply(DEADLINES, problem.latency)).clip(1, MAX_LATENCY))
    least = {problem.latency: own}
    at_own = dict(zip(rounds, design.each(problem, rounds, check, []), strict=True))
    shorter, longer = deadlines[deadlines < problem.latency], deadlines[deadlines > problem.latency]
    for side in shorter[::-1], longer:
        seeds, nearest = at_own.copy(), own
        for latency in map(int, side):
            first = rounds.index(nearest.problem.rounds) if nearest else 0
            at_latency = replace(problem, latency=latency)
            least[latency] = nearest = _walk(at_latency, seeds, first, check, doubts)
    shots = [replace(asleep(problem), rounds=1, latency=n) for n in deadlines]
    curves = [least[n] for n in deadlines], design.solved(shots, doubts)
    return own, Curve(
        deadlines, *np.array([[s.energy if s else math.nan for s in c] for c in curves])
    )


def _walk(
    problem: Problem,
    seeds: dict[int, Schedule | None],
    first: int,
    check: design.Check,
    doubts: design.Doubts,
) -> Schedule | None:
    """From the `first` of the `seeds`, try fewer rounds and then more, while that helps."""
    rounds, best = list(seeds), None
    for direction in rounds[first::-1], rounds[first + 1 :]:
        for m in direction:
            check()
            if not (found := _rough(replace(problem, rounds=m), seeds[m], doubts)):
                continue
            seeds[m], least = found, best.energy if best else math.inf
            best = found if found.energy < least else best
            if found.energy > least * (1 - NEGLIGIBLE):
                break
    return best


def _rough(problem: Problem, seed: Schedule | None, doubts: design.Doubts) -> Schedule | None:
    if (
        seed
        and not problem.ideal
        and feasible(problem)
        and (found := adapted(seed, problem.latency))
    ):
        return found
    return design.solved([problem], doubts)[0]
