"""Newton's method for Problem 1, through feasible schedules only, many at a time.

`settle` makes a schedule feasible, and `descend` takes it downhill. `search` calls them with
real blocklengths, and `rounding` with whole ones.
"""

from typing import Any, NamedTuple

import numpy as np

from harq.constraints import SAFETY, Constraints
from harq.exact.quadratic import TOUCHING, Quadratic, convex_part, quadratic
from harq.model import (
    Array,
    Index,
    Mask,
    dispersion,
    margins,
    q_function,
    rate_for_margin,
    round_energies,
)

MAX_STEPS = 80  # most descents take under ten; a row that needs more is restarted
TOLERANCE = 1e-10  # of the energy; the step that promises less is still taken, and squares it
ENERGY_NOISE = 1e-12  # relative: a rise this small is rounding
BLOCK_ENTRIES = 100_000  # rows times rounds^2 at once: bounds the memory, and stays in the cache
OPTIMISM = 2  # a Newton step promises twice the model's gain; allow twice that again
BACKTRACK = 3  # a step that fails is divided by this
MAX_BACKTRACKS = 7  # a step that fails at 1e-3 of its size is against a wall; more only costs time
AT_WALL = 1e-12  # a step that ends this close to the first round's limit lands on it


class Points(NamedTuple):
    """Schedules in the making, a row each."""

    n: Array
    rates: Array
    energy: Array
    """Infinite where the target is out of reach."""
    converged: Mask

    @staticmethod
    def blank(limits: Constraints) -> "Points":
        """Room for a result on each row of `limits`."""
        count, rounds = limits.weights.shape
        n, rates = np.zeros((2, count, rounds))
        return Points(n, rates, np.zeros(count), np.zeros(count, bool))

    def take(self, rows: Any) -> "Points":
        """The same for some of the rows."""
        return Points._make(values[rows] for values in self)

    def put(self, rows: Any, others: "Points") -> None:
        """Overwrite some of the rows."""
        for values, new in zip(self, others, strict=True):
            values[rows] = new


def settle(limits: Constraints, n: Array, rates: Array, pivot: Index | None = None) -> Points:
    """Meet the error targets exactly, by solving for the rate of the `pivot` round (the last).

    A round that cannot absorb the difference passes the rest to the round before it.
    """
    rounds = n.shape[1]
    floor = np.zeros_like(n)
    limited = limits.first > -np.inf
    if limited.any():
        floor[limited, 0] = rate_for_margin(
            limits.first[limited], n[limited, 0], limits.nats[limited]
        )
    rates = np.minimum(np.maximum(rates, floor), limits.cap[:, None])
    rows = np.arange(len(n))
    pivot = np.full(len(n), rounds - 1) if pivot is None else pivot
    for _ in range(rounds):
        rates[rows, pivot] = 0
        sizes, others = n[rows], rates[rows]
        lowest, cap = floor[rows, pivot], limits.cap[rows]
        missing = limits.nats[rows] - (sizes * others).sum(1)
        spread = (sizes * dispersion(others)).sum(1)
        wanted = rate_for_margin(limits.target[rows], n[rows, pivot], missing, spread)
        rates[rows, pivot] = np.minimum(np.maximum(wanted, lowest), cap)
        clipped = (wanted > cap) | (wanted <= lowest)
        if not clipped.any():
            break
        rows, pivot = rows[clipped], (pivot[clipped] - 1) % rounds
    c = margins(n, rates, limits.nats[:, None] * (1 - SAFETY / 2))
    energy = round_energies(n, np.expm1(rates), q_function(c)).sum(1)
    energy[c[:, -1] < limits.target - SAFETY / 2] = np.inf
    return Points(n, rates, energy, np.zeros(len(n), bool))


def descend(
    limits: Constraints, points: Points, *, lengths: bool, cutoff: Array | None = None
) -> None:
    """Move `points`, in place, to local minima: over real blocklengths too if `lengths`.

    A row is dropped early once it clearly cannot get below its `cutoff`.
    """
    finite = np.flatnonzero(points.energy < np.inf)
    block = BLOCK_ENTRIES // points.n.shape[1] ** 2
    for start in range(0, len(finite), block):
        rows = finite[start : start + block]
        for _ in range(MAX_STEPS):
            whole = len(rows) == len(points.n)
            bounds, here = (limits, points) if whole else (limits.take(rows), points.take(rows))
            model = quadratic(bounds, here.n, here.rates, lengths=lengths)
            step, convex = _newton_step(model, here.energy)
            gain = -(model.gradient * step).sum(1)
            done = gain < TOLERANCE * here.energy
            improved = _line_search(bounds, here, model, step, done)
            here.converged[:] = done & convex
            if not whole:
                points.put(rows, here)
            if cutoff is not None:
                done |= convex & (here.energy - OPTIMISM * gain > cutoff[rows])
            rows = rows[improved & ~done]
            if not rows.size:
                break


def _newton_step(model: Quadratic, energy: Array) -> tuple[Array, Mask]:
    """Walk towards the model's minimum; at each wall of the box, fix that coordinate and go on."""
    hessian, scale, convex = convex_part(model, energy)
    slope = model.gradient * scale
    step = -scale * np.linalg.solve(hessian, slope[..., None])[..., 0]
    rows = np.flatnonzero(((step < model.low) | (step > model.high)).any(1))
    if not rows.size:
        return step, convex
    aim = step[rows]
    step[rows] = 0
    free = scale[rows] > 0
    for _ in range(step.shape[1]):
        wall = np.where(aim > 0, model.high[rows], model.low[rows]) - step[rows]
        share = np.divide(wall, aim, out=np.ones_like(aim), where=np.abs(aim) > np.abs(wall))
        nearest = share.min(1, keepdims=True)
        step[rows] += nearest * aim
        blocked = nearest[:, 0] < 1
        free &= share > nearest
        rows, free = rows[blocked], free[blocked]
        if not rows.size:
            break
        # Aim again from the wall, with the coordinates that are still free.
        moved = np.divide(step[rows], scale[rows], out=np.zeros(free.shape), where=scale[rows] > 0)
        pull = (slope[rows, :, None] + hessian[rows] @ moved[..., None]) * free[..., None]
        reduced = np.where(free[:, None] & free[..., None], hessian[rows], np.eye(free.shape[1]))
        aim = -scale[rows] * np.linalg.solve(reduced, pull)[..., 0]
    return step, convex


def _line_search(
    limits: Constraints, here: Points, model: Quadratic, step: Array, done: Mask
) -> Mask:
    """Take as much of `step` as lowers the energy, in place; returns where some of it did."""
    rounds = here.n.shape[1]
    change = (model.basis @ step[..., None])[..., 0]
    to_limit = model.at_first_limit & (step[:, 0] < model.low[:, 0] + AT_WALL)
    improved = np.zeros(len(step), bool)
    rows = np.arange(len(step))
    bounds, n, rates, pivot = limits, here.n, here.rates, model.pivot
    for _ in range(MAX_BACKTRACKS):
        moved = bounds.fit(n + change[:, rounds:]) if change.shape[1] > rounds else n
        aimed = rates + change[:, :rounds] / moved
        aimed[to_limit, 0] = 0  # `settle` lifts it to the limit exactly
        trial = settle(bounds, moved, aimed, pivot)
        # The last step gains less than rounding can hide, yet it still sharpens the powers.
        better = trial.energy < here.energy[rows] * (1 + ENERGY_NOISE * done[rows])
        improved[rows] = better
        if better.all():
            here.put(rows, trial)
            break
        here.put(rows[better], trial.take(better))
        again = ~better & ~done[rows]
        if not again.any():
            break
        rows, pivot = rows[again], pivot[again]
        change = change[again] / BACKTRACK
        bounds, n, rates = limits.take(rows), here.n[rows], here.rates[rows]
        to_limit = to_limit[again] & (model.low[rows, 0] > -TOUCHING)
    return improved
