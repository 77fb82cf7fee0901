"""First and second derivatives of the energy, for `interior` and `quadratic`.

A round has two variables: its nats u at a fixed length, and its length n at a fixed rate.
With S and V the running sums of nats and of dispersion, and e = n P a round's energy,

    c = (S - B ln 2) / sqrt(V),        E = e_1 + sum of Q(c_m) e_{m+1}.

Arrays have a row for each schedule. Their last axis lists every u, and then every n.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from harq.model import Array, dispersion, margin, q_function


class Slopes(NamedTuple):
    """The first derivatives (d_...) at a schedule, with the terms that the second ones reuse."""

    c: Array
    d_c: Array
    d_energy: Array
    cost: Array
    """-dE/dc: a higher margin means that the next round is sent less often."""
    d_cost: Array
    """The part of the derivative of `cost` that comes from the next round's energy."""
    spread: Array
    d_spread: Array
    bend_energy: Array
    """The second derivative in u of a round's term of E, at a fixed chance of being sent."""
    bend_spread: Array
    """The same of its term of V. Both terms are linear in n."""


def slopes(n: Array, rates: Array, nats: Array, *, lengths: bool) -> Slopes:
    """The first derivatives in every u, and in every n too if `lengths`."""
    rounds = n.shape[1]
    each, powers = dispersion(rates), np.expm1(rates)
    spread = np.maximum((n * each).cumsum(1), 1e-60)
    c = margin((n * rates).cumsum(1) - nats[:, None], spread)
    reach = np.ones(n.shape)  # the chance that a round is sent
    reach[:, 1:] = q_function(c[:, :-1])
    following = np.zeros(n.shape)  # the energy of the round after it
    following[:, :-1] = (n * powers)[:, 1:]
    density = np.exp(c * c * -0.5) / math.sqrt(2 * math.pi)
    cost = density * following

    # A round's own nats, dispersion, energy and term of E, differentiated in u and then in n.
    gain = 1 + powers  # the slope of the power in the rate
    fade = 2 - 2 * each  # that of one symbol's dispersion
    own = np.array([np.ones(n.shape), fade, gain, reach * gain])
    if lengths:
        own = np.concatenate((own, [rates, each, powers, reach * powers]), 2)
    d_nats, d_each, d_own, d_term = own[:, :, None]
    so_far, next_round = _masks(rounds, own.shape[2])
    d_spread = d_each * so_far
    d_c = d_nats * so_far / np.sqrt(spread)[..., None] - (c / spread / 2)[..., None] * d_spread
    d_energy = (d_term - cost[:, None] @ d_c)[:, 0]
    d_cost = density[..., None] * d_own * next_round
    bend_energy = reach * gain / n
    bend_spread = -2 * fade / n
    return Slopes(c, d_c, d_energy, cost, d_cost, spread, d_spread, bend_energy, bend_spread)


def hessian(at: Slopes, multipliers: Array) -> Array:
    """The second derivatives of the Lagrangian E - sum of multipliers_m c_m."""
    pull = (at.cost + multipliers) / (2 * at.spread)
    per_spread = pull * at.c  # the Lagrangian's derivative in each V
    mixed = (at.cost * at.c / 2)[..., None] * at.d_c + pull[..., None] * at.d_spread - at.d_cost
    bend = (per_spread / (4 * at.spread))[..., None] * at.d_spread
    half = at.d_c.mT @ mixed - at.d_spread.mT @ bend
    whole = half + half.mT
    later = per_spread[:, ::-1].cumsum(1)[:, ::-1]  # a round's dispersion is in every later V
    diagonal(whole)[:, : at.c.shape[1]] += at.bend_energy + at.bend_spread * later
    return whole


def diagonal(matrices: Array) -> Array:
    """A writable view of each matrix's diagonal."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]


@cache
def _masks(rounds: int, variables: int) -> tuple[Array, Array]:
    """For each round, which variables belong to it or an earlier one, and which to the next."""
    ahead = np.arange(variables) % rounds - np.arange(rounds)[:, None]
    return (ahead <= 0) * 1.0, (ahead == 1) * 1.0
