"""The energy near a feasible schedule, to second order.

A round has two variables: its length n at a fixed rate, and its nats u at a fixed length.
With S and V the running sums of nats and dispersion, and e = n P a round's energy,

    c = (S - B ln 2) / sqrt(V),        E = e_1 + sum of Q(c_m) e_{m+1}.

Each constraint then takes the place of one variable as a coordinate: the latency used that of
the longest round's n, and the final margin that of the *pivot* round's u. In these coordinates
the feasible set is a box. Every array has a row for each schedule.
"""

import math
from typing import NamedTuple

import numpy as np

from harq.constraints import Constraints
from harq.model import Array, Index, Mask, dispersion, margin, q_function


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
    each, powers = dispersion(rates), np.expm1(rates)
    nats, spread = n * rates, np.maximum((n * each).cumsum(1), 1e-60)
    c = margin(nats.cumsum(1) - limits.nats[:, None], spread)
    reach, cost = np.ones_like(n), np.zeros_like(n)
    reach[:, 1:] = q_function(c[:, :-1])
    density = np.exp(-c * c / 2) / math.sqrt(2 * math.pi)
    cost[:, :-1] = density[:, :-1] * (n * powers)[:, 1:]  # -dE/dc: the next round is sent less

    # First derivatives, of a round's own terms and then of the sums up to each round.
    own = [np.ones_like(n), 2 - 2 * each, 1 + powers]
    if lengths:
        own = [np.concatenate(pair, 1) for pair in zip(own, (rates, each, powers), strict=True)]
    d_nats, d_each, d_energy = (values[:, None] for values in own)
    owner, m = np.arange(d_nats.shape[2]) % rounds, np.arange(rounds)[:, None]
    half = c / (2 * spread)
    d_spread = d_each * (owner <= m)
    d_c = d_nats * (owner <= m) / np.sqrt(spread)[..., None] - half[..., None] * d_spread
    gradient = reach[:, None, owner] * d_energy - cost[:, None] @ d_c

    # The coordinates: `change` holds the derivative of each.
    change = np.zeros((len(n), len(owner), len(owner)))
    _diagonal(change)[:] = 1
    low, high = -nats, np.minimum(n * (limits.cap[:, None] - rates), nats + n)
    usable = (rates > 0) & (d_c[:, -1, :rounds] > 0)
    score = usable * (1 + (high > 0))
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
    gradient = (gradient @ basis)[:, 0]

    # The slope along a constraint's coordinate is its Lagrange multiplier.
    weight = cost.copy()
    weight[:, -1] = gradient[rows, pivot]
    weight[first, 0] += np.maximum(gradient[first, 0], 0) * (low[first, 0] > -1e-9)

    # Second derivatives of the Lagrangian. Those of a round's own terms lie in u alone.
    mixed = (cost * c / 2)[..., None] * d_c + (weight / (2 * spread))[..., None] * d_spread
    mixed -= density[..., None] * (d_energy * (owner == m + 1))
    bend = (weight * half / (4 * spread))[..., None] * d_spread
    hessian = d_c.mT @ mixed - d_spread.mT @ bend
    hessian = hessian + hessian.mT
    later = (weight * half)[:, ::-1].cumsum(1)[:, ::-1]
    _diagonal(hessian)[:, :rounds] += (reach * (1 + powers) - 4 * (1 - each) * later) / n
    return Quadratic(gradient, basis.mT @ hessian @ basis, low, high, basis, pivot, at_first_limit)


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


def convex_part(model: Quadratic) -> tuple[Array, Array, Mask]:
    """The Hessian of the free coordinates, rescaled and made positive definite.

    Returns it, the scale of each coordinate (0 if held), and whether it was convex already.
    """
    size = np.abs(_diagonal(model.hessian)) + np.abs(model.gradient) / (model.high - model.low + 1e-9)
    held = model.held | (size < 1e-200)
    scale = ~held / np.sqrt(size + held)
    hessian = model.hessian * scale[:, None] * scale[..., None]
    _diagonal(hessian)[:] += held + 1e-11
    try:
        np.linalg.cholesky(hessian)
        return hessian, scale, np.ones(len(scale), bool)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        mirrored = (vectors * np.maximum(np.abs(values), 1e-11)[:, None]) @ vectors.mT
        return mirrored, scale, values[:, 0] > -1e-6


def _diagonal(matrices: Array) -> Array:
    """A writable view of each matrix's diagonal."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]
