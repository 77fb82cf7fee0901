"""The energy near a feasible schedule, to second order, in coordinates that follow the constraints.

Each constraint takes the place of one variable of `derivatives`: the latency used that of the
longest round's n, and the final margin that of the *pivot* round's u. In these coordinates the
feasible set is a box.
"""

from typing import NamedTuple

import numpy as np

from harq.constraints import Constraints
from harq.exact.derivatives import diagonal, hessian, slopes
from harq.model import Array, Index, Mask


class Quadratic(NamedTuple):
    """A step y in the box from `low` to `high` adds gradient.y + y.hessian.y / 2 to the energy."""

    gradient: Array
    hessian: Array
    low: Array
    high: Array
    basis: Array
    """Turns a step into changes of the variables: the u of every round, then the n."""
    pivot: Index
    at_first_limit: Mask
    """Whether coordinate 0 is the first round's margin, and `low` is where its limit lies."""

    @property
    def held(self) -> Mask:
        """The coordinates that the gradient presses against a bound."""
        return np.where(self.gradient > 0, self.low > -1e-9, self.high < 1e-9) | (
            self.low == self.high
        )


def quadratic(limits: Constraints, n: Array, rates: Array, *, lengths: bool) -> Quadratic:
    """The model at a schedule that just meets its target; n varies only if `lengths`."""
    rows, rounds = np.arange(len(n)), n.shape[1]
    at = slopes(n, rates, limits.nats, lengths=lengths)
    c, d_c = at.c, at.d_c
    change = np.tile(np.eye(d_c.shape[2]), (len(n), 1, 1))  # the derivative of each coordinate
    low, high = -n * rates, n * np.minimum(limits.cap[:, None] - rates, rates + 1)
    usable = (rates > 0) & (d_c[:, -1, :rounds] > 0)
    score = usable * (1 + (high > -1e-9 * low) + (high > -0.02 * low))
    at_first_limit = (c[:, 0] < limits.first + 0.3) & (high[:, 0] > 0)
    score[:, 0] *= c[:, 0] > limits.first + 1e-9
    pivot = rounds - 1 - score[:, ::-1].argmax(1)  # the last round with room both ways
    at_first_limit &= (pivot > 0) & (d_c[:, 0, 0] > 0)
    if (first := np.flatnonzero(at_first_limit)).size:
        change[first, 0] = d_c[first, 0]
        low[first, 0] = np.minimum(limits.first[first] - c[first, 0], 0)
        high[first, 0] *= d_c[first, 0, 0]
    change[rows, pivot] = d_c[:, -1]
    low[rows, pivot] = high[rows, pivot] = 0
    if lengths:
        below, above = _length_coordinates(limits, n, change[:, rounds:, rounds:])
        low, high = np.concatenate((low, below), 1), np.concatenate((high, above), 1)
    basis = np.linalg.inv(change)
    gradient = (at.d_energy[:, None] @ basis)[:, 0]

    # The slope along a constraint's coordinate is its Lagrange multiplier.
    multipliers = np.zeros(n.shape)
    multipliers[:, -1] = gradient[rows, pivot]
    multipliers[first, 0] += np.maximum(gradient[first, 0], 0) * (low[first, 0] > -1e-9)
    curvature = basis.mT @ hessian(at, multipliers) @ basis
    return Quadratic(gradient, curvature, low, high, basis, pivot, at_first_limit)


def _length_coordinates(limits: Constraints, n: Array, change: Array) -> tuple[Array, Array]:
    """Fill in `change` for the blocklengths, and return how far each may move in one step."""
    rows, longest = np.arange(len(n)), limits.longest(n)
    extra = n - limits.shortest
    low = -np.minimum(extra, 0.7 * n)
    high = np.maximum(np.minimum(limits.spare[:, None] / limits.weights - extra, 2 * n), 0)
    used = (limits.weights * n).sum(1)
    weight = limits.weights.sum(1) if limits.equal else limits.weights[rows, longest]
    least = low[rows, longest] * weight
    if limits.equal:
        change[:, 1:, 0] = -1
        low[:] = high[:] = 0
    change[rows, longest] = limits.weights
    low[rows, longest] = least
    left = limits.budget - used
    high[rows, longest] = np.minimum(left * (left > 1e-12 * used), 2 * used)
    return low, high


def convex_part(model: Quadratic, energy: Array) -> tuple[Array, Array, Mask]:
    """The Hessian of the free coordinates, rescaled and made positive definite.

    Returns it, the scale of each coordinate (0 if held), and whether it was convex already.
    """
    held, width = model.held, model.high - model.low + 1e-9
    # The last term keeps the rounding noise of a flat direction from looking like a saddle.
    size = (
        np.abs(diagonal(model.hessian))
        + (np.abs(model.gradient) + 1e-3 * energy[:, None] / width) / width
    )
    scale = ~held / np.sqrt(size)
    scaled = model.hessian * scale[:, None] * scale[..., None]
    diagonal(scaled)[:] += held + 1e-11
    convex = np.ones(len(scaled), bool)
    if (bent := _indefinite(scaled)).any():
        values, vectors = np.linalg.eigh(scaled[bent])
        scaled[bent] = (vectors * np.maximum(np.abs(values), 1e-11)[:, None]) @ vectors.mT
        convex[bent] = values[:, 0] > -1e-6
    return scaled, scale, convex


def _indefinite(matrices: Array) -> Mask:
    """Which symmetric matrices are not positive definite."""
    bent = np.zeros(len(matrices), bool)
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:  # NumPy does not say which failed, so eliminate by hand
        rest = matrices.transpose(1, 2, 0).copy()
        while len(rest):
            bent |= rest[0, 0] < 1e-12
            rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / np.where(bent, np.inf, rest[0, 0]))
    return bent
