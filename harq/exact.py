"""The exact solver: relax the blocklengths to real numbers, descend from good starts, round."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from harq.constraints import Constraints
from harq.model import Array, Index, q_function, symbols_for_margin
from harq.newton import Points, descend, settle
from harq.rounding import best_of, improve_lengths, round_lengths


def minimise(limits: Constraints) -> Points:
    """The best schedule found for each row of feasible `limits`."""
    count, rounds = limits.weights.shape
    if (decided := limits.first >= limits.target).any():
        best = Points(limits.shortest.copy(), np.zeros((count, rounds)), np.zeros(count), ~decided)
        best.put(decided, _first_round_only(limits.take(decided)))
        if not decided.all():
            best.put(~decided, minimise(limits.take(~decided)))
        return best

    relaxed = _relax(limits, np.zeros(count, int))
    # Other minima differ in how many rounds go out before decoding has a chance. They compete
    # only when rounds cost latency, or cannot take the length or power that they would like.
    bound = (relaxed.n <= limits.shortest) | (relaxed.rates >= limits.cap[:, None])
    contested = bound.any(1) | (limits.weights[:, 0] > 1) | limits.equal | ~relaxed.converged
    if rounds == 1 or not contested.any():
        return _whole(limits, relaxed)

    extra = np.flatnonzero(contested).repeat(rounds - 1)
    others = _relax(limits.take(extra), np.resize(np.arange(1, rounds), len(extra)))
    owner = np.r_[np.arange(count), extra]
    relaxed = Points._make(map(np.concatenate, zip(relaxed, others, strict=True)))
    order = np.lexsort((relaxed.energy, owner))
    owner, relaxed = owner[order], relaxed.take(order)
    lowest = np.diff(owner, prepend=-1) > 0
    best = _whole(limits, relaxed.take(lowest))
    # Rounding only adds energy, so a real minimum above the best whole schedule is beaten.
    distinct = relaxed.energy > np.roll(relaxed.energy, 1) * (1 + 1e-8)
    rivals = ~lowest & distinct & (relaxed.energy < best.energy[owner])
    if rivals.any():
        found = _whole(limits.take(owner[rivals]), relaxed.take(rivals))
        for index, row in enumerate(owner[rivals]):
            if found.energy[index] < best.energy[row]:
                best.put(row, found.take(index))
    return best


def restart(limits: Constraints, n: Array, rates: Array) -> Points:
    """The best whole schedule reached from the given feasible ones."""
    best = improve_lengths(limits, best_of(limits, n[:, None], rates[:, None]))
    relaxed = Points._make(values.copy() for values in best)
    descend(limits, relaxed, lengths=True)
    found = _whole(limits, relaxed)
    better = (found.energy < best.energy) & found.converged
    best.put(better, found.take(better))
    return best


def _whole(limits: Constraints, relaxed: Points) -> Points:
    best, doubtful = round_lengths(limits, relaxed)
    if doubtful.any():
        best.put(doubtful, improve_lengths(limits.take(doubtful), best.take(doubtful)))
    best.converged[:] &= relaxed.converged
    return best


def _relax(limits: Constraints, surplus: Index) -> Points:
    points = settle(limits, *_start(limits, surplus))
    descend(limits, points, lengths=True)
    return points


def _start(limits: Constraints, surplus: Index) -> tuple[Array, Array]:
    """Blocklengths and rates near the optimum, with `surplus` rounds wasted at the front."""
    count, rounds = limits.weights.shape
    target, first, nats = limits.target[:, None], limits.first[:, None], limits.nats[:, None]
    place, useful = np.arange(rounds) - surplus[:, None], rounds - surplus[:, None]

    # For many rounds, Result 3 spaces the margins like the quantiles of a normal law of
    # variance 2. The constants fit that to its solutions for 2 to 8 rounds.
    share = (np.maximum(place, 0) + 1.85) / (useful + 0.38) * ndtr((target - 0.7) / math.sqrt(2))
    c = math.sqrt(2) * ndtri(np.minimum(share, 0.999)) + 0.2
    floor = np.maximum(first, -9)
    c = np.maximum(c, floor + (target - floor) * (np.maximum(place, 0) / useful) ** 1.5 * (first > -9))
    c[:, -1] = limits.target

    symbols = limits.budget[:, None] / limits.weights[:, :1]
    rate = np.minimum((nats + np.sqrt(np.minimum(symbols, 2 * nats))) / symbols, 69)
    sent = np.where(place < 0, 0, rate * symbols_for_margin(c, rate, nats))
    sent[:, 1:] -= sent[:, :-1].copy()

    # A round that is seldom needed can afford more power, and so needs fewer symbols.
    reach = np.ones_like(c)
    reach[:, 1:] = np.where(place[:, 1:] > 0, q_function(c[:, :-1]), 1)
    rates = np.log1p(np.expm1(rate) / reach ** (0.5 + 0.5 * rate / (rate + 2)))
    n = np.maximum(sent, 0) / np.minimum(rates, limits.cap[:, None])
    n = np.ones_like(n) if limits.equal else n
    n = limits.fit(n * (limits.budget / (limits.weights * n).sum(1))[:, None])
    opening = place <= 0
    shared = (sent * opening).sum(1, keepdims=True) / (n * opening).sum(1, keepdims=True)
    return n, np.where(opening, shared, sent / n)


def _first_round_only(limits: Constraints) -> Points:
    """When the first round must meet the outage by itself, the others stay silent."""
    weights, shortest = limits.weights, limits.shortest
    weight = weights.sum(1, keepdims=True) if limits.equal else weights[:, :1]
    alone = minimise(
        limits._replace(
            target=limits.first,
            first=np.full_like(limits.first, -np.inf),
            budget=limits.spare + (weight * shortest)[:, 0],
            weights=weight,
            shortest=shortest[:, :1],
            equal=True,
        )
    )
    opening = np.arange(weights.shape[1]) == 0
    n = np.where(opening | limits.equal, alone.n, shortest)
    return Points(n, alone.rates * opening, alone.energy, alone.converged)
