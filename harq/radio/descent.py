"""One local minimum of a `Landscape` within a box, by short runs of SciPy's SLSQP.

SLSQP assumes a curvature of 1 in every direction, and learns the true one slowly. So each run gets
axes that are fitted to the curvature where it starts. It may also end somewhere worse than it has
been. So the next run starts from the best point seen, and within a smaller reach if none was good.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize

from harq.model import Array, Mask
from harq.radio.landscape import Landscape

TOLERANCE = 1e-6  # of ln(energy), which is well inside the search's own gap
LAST_TOLERANCE = 1e-8  # the same once the lengths are fixed, so that the powers get four digits
SLACK = 1e-5  # a point no further outside its constraints is mended by a hair more power
CLOSE = 1e-3  # a point this near them is still a fair guide to the energy
PENALTY = 30  # of ln(energy), for a unit outside a constraint: more than one is usually worth
STEPS = 8  # of one run, after which the curvature is out of date
RUNS = 24  # most descents take two; the rest allow for powers that are many decades off
REACH = 2.0  # how far one run may move any coordinate of x
SHRINK = 8  # a failed run divides the reach by this, and a third failure in a row ends the descent
NUDGE = 1e-5  # the step of the differences that estimate the curvature
FLATTEST = 1e-3  # every direction counts as at least this curved, so that no axis is endless
WALL = 4  # extra curvature for a coordinate that presses on its bound, in units of its slope
NEAR = 0.05  # a constraint that is nearer than this to x is taken to bind


class Point(NamedTuple):
    energy: float
    """Infinite if the descent found nothing feasible."""
    x: Array


class _Trial(NamedTuple):
    """A point that a run has tried."""

    step: Array
    """From the run's start, in x."""
    log_energy: float
    outside: float
    """How far it breaks its worst constraint."""

    @property
    def merit(self) -> float:
        return self.log_energy + PENALTY * self.outside


def descend(
    land: Landscape, x: Array, low: Array, high: Array, known: Sequence[Point] = ()
) -> Point:
    """A local minimum near x, between `low` and `high`; or the best seen, if work runs out.

    A descent that reaches a `known` minimum ends there, with nothing.
    """
    x = x.clip(low, high)
    best, reach = Point(math.inf, x), REACH
    for _ in range(RUNS):
        trials, converged = _run(land, x, np.minimum(x - low, reach), np.minimum(high - x, reach))
        end, outcome = _judged(trials, converged, reach)
        x = x + end.step
        if end.outside < SLACK and end.log_energy < math.log(best.energy) + SLACK:
            best = Point(math.exp(end.log_energy), x)
        if any(_is_the_same(best, minimum) for minimum in known):
            return Point(math.inf, x)
        reach = reach / SHRINK if outcome == "failed" else min(reach * SHRINK / 2, REACH)
        if outcome == "finished" or reach < REACH / SHRINK**2 or land.out_of_work:
            break
    if best.energy == math.inf and end.outside < CLOSE:  # rounding may yet find a schedule here
        return Point(math.exp(end.log_energy), x)
    return best


def _is_the_same(one: Point, other: Point) -> bool:
    apart = np.abs(one.x - other.x)[: len(one.x) // 2].max()
    return math.isclose(one.energy, other.energy, rel_tol=SLACK) and apart < NEAR


def _judged(
    trials: list[_Trial], converged: bool, reach: float
) -> tuple[_Trial, Literal["finished", "moved", "failed"]]:
    """The trial to go on from, and how the run went. The first is its start, the last its end."""
    start, end = trials[0], trials[-1]
    # SLSQP can report success at a point that is worse than a feasible start.
    if converged and (start.outside > SLACK or end.merit < start.merit + SLACK):
        if np.abs(end.step).max() < 0.99 * reach:  # so the reach did not hold it back
            return end, "finished"
    elif start.outside > CLOSE:
        end = min(trials, key=lambda trial: (max(trial.outside, CLOSE), trial.merit))
    else:
        end = min(trials, key=lambda trial: trial.merit)

    if start.outside > CLOSE:  # getting back inside is all that counts, whatever it costs
        return end, "moved" if end.outside <= 0.9 * start.outside else "failed"
    if end is start:
        return end, "failed"
    return end, "finished" if abs(start.merit - end.merit) < SLACK else "moved"


class _Growth(NamedTuple):
    """Coordinates w around x: the growth of each round's length, then of its nats by its rate.

    Both are shares of their values at x. The limits on the lengths and the cap are then planes,
    and so is the narrow valley in which the rounds trade nats for one another.
    """

    land: Landscape
    x: Array
    below: Array
    above: Array
    """How far each coordinate of x may fall, and rise."""

    def step(self, w: Array) -> Array:
        """The move in x."""
        rounds, least = len(self.x) // 2, np.expm1(-self.below)
        longer = 1 + np.maximum(w[..., :rounds], least[:rounds])
        faster = 1 + np.maximum(w[..., rounds:] / longer, least[rounds:])
        return np.minimum(np.log(np.concatenate((longer, faster), -1)), self.above)

    def survey(self, w: Array) -> Array:
        """The landscape's, with its slopes by w."""
        rounds, step = len(self.x) // 2, self.step(w)
        rows, grown = self.land.survey(self.x + step), np.exp(step)[..., None, :]
        slopes = rows[..., 1:]
        slopes /= grown
        slopes[..., rounds:] /= grown[..., :rounds]
        slopes[..., :rounds] -= slopes[..., rounds:] * (grown[..., rounds:] - 1)
        return rows

    def walls(self) -> tuple[Array, Array]:
        """The limits on the move, as gaps + walls @ w >= 0."""
        eye, with_length = np.eye(len(self.x)), np.eye(len(self.x), k=-len(self.x) // 2)
        least, most = np.expm1(-self.below), np.expm1(self.above)
        walls = np.vstack((eye - least[:, None] * with_length, most[:, None] * with_length - eye))
        moving = np.tile(self.below + self.above > 0, 2)
        return np.concatenate((-least, most))[moving], walls[moving]


def _run(land: Landscape, x: Array, below: Array, above: Array) -> tuple[list[_Trial], bool]:
    """One run of SLSQP, at w = axes @ z: what it tried, and whether it converged."""
    rounds, eye, growth = land.problem.rounds, np.eye(len(x)), _Growth(land, x, below, above)
    free = np.vstack((eye[:rounds].sum(0), eye[rounds:])) if land.room.equal else eye
    free = free[free @ (below + above) > 0]
    nudges = np.where(free @ above > free @ below, NUDGE, -NUDGE)[:, None]
    around = growth.survey(np.vstack((0 * x, nudges * free)))
    axes = _axes(around, free, nudges, inside=free @ np.minimum(below, above) > 1e-9)
    gaps, walls = growth.walls()
    walls = walls @ axes
    seen = {np.zeros(len(free)).tobytes(): around[0]}  # SLSQP asks four times about each point

    def at(z: Array) -> Array:
        if (key := z.tobytes()) not in seen:
            seen[key] = growth.survey(axes @ z)
        return seen[key]

    lengths_move = (below + above)[:rounds].any()
    tolerance = TOLERANCE if lengths_move else LAST_TOLERANCE * land.decoder.roughness
    result = minimize(
        lambda z: at(z)[0, 0],
        np.zeros(len(free)),
        jac=lambda z: at(z)[0, 1:] @ axes,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda z: np.concatenate((at(z)[1:, 0], gaps + walls @ z)),
            "jac": lambda z: np.concatenate((at(z)[1:, 1:] @ axes, walls)),
        },
        options={"ftol": tolerance, "maxiter": STEPS},
    )
    tried = np.array([*map(np.frombuffer, seen), result.x])
    values = np.array([at(z)[:, 0] for z in tried])
    outside = -values[:, 1:].min(1, initial=0)
    return list(map(_Trial, growth.step(tried @ axes.T), values[:, 0], outside)), result.success


def _axes(around: Array, free: Array, nudges: Array, inside: Mask) -> Array:
    """Directions of curvature 1, from surveys at a point and a nudge away in each `free` one."""
    slopes, spare = around[..., 1:] @ free.T, around[0, 1:, 0]
    tight = 1 + np.flatnonzero(spare < NEAR * np.linalg.norm(around[0, 1:, 1:], axis=1))
    normals = slopes[0, tight]
    prices = np.linalg.lstsq(normals.T[inside], slopes[0, 0, inside], 1e-9)[0].clip(0)
    lagrangian = slopes[:, 0] - prices @ slopes[:, tight]
    change = (lagrangian[1:] - lagrangian[0]) / nudges
    # Stiffening the constraints and bounds moves no minimum, and keeps the first steps short.
    stiffness = normals.T * (prices + FLATTEST) @ normals
    stiffness += np.diag(np.abs(lagrangian[0]) * np.where(inside, 1, 1 + WALL))
    sizes, directions = np.linalg.eigh((change + change.T) / 2 + stiffness)
    return free.T @ directions / np.sqrt(np.abs(sizes) + FLATTEST)
