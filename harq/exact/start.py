"""A first guess at the optimum, from the shape of Result 3's solution."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from harq.constraints import Constraints
from harq.model import Array, Index, Mask, q_function, symbols_for_margin


def start(limits: Constraints, surplus: Index, late: Mask) -> tuple[Array, Array]:
    """Blocklengths within the limits, and rates that nearly meet the target.

    `surplus` rounds are merged with the first useful one. A `late` guess leaves more nats to
    the last round, and gives no round extra symbols to make up for the power cap.
    """
    rounds = limits.weights.shape[1]
    target, first, nats = limits.target[:, None], limits.first[:, None], limits.nats[:, None]
    place, useful = np.arange(rounds) - surplus[:, None], rounds - surplus[:, None]
    opening, later = place <= 0, np.maximum(place, 0)

    # For many rounds, Result 3 spaces the margins like the quantiles of a normal law of
    # variance 2. The constants fit that to its solutions for 2 to 8 rounds.
    share = (later + 1.85) / (useful + 0.38) * ndtr((target - 0.7) / math.sqrt(2))
    c = math.sqrt(2) * ndtri(np.minimum(share, 0.999)) + 0.2
    if (limited := first > -np.inf).any():
        floor = np.where(limited, first, -9)
        c = np.maximum(c, floor + limited * (target - floor) * (later / useful) ** 1.5)
    c[:, -1] = limits.target

    # The nats that reach those margins at about the one-shot rate.
    symbols = limits.budget[:, None] / limits.weights[:, :1]
    rate = np.minimum((nats + np.sqrt(np.minimum(symbols, 2 * nats))) / symbols, 69)
    # Of the merged rounds the first is the long one, unless a linear delay rewards the last.
    long_first = ~limits.linear[:, None] | (first > -3)
    sent = rate * symbols_for_margin(c, rate, nats) * ((place >= 0) | long_first)
    # Lemma 3 fails at a margin above sqrt(V) / 3: such a round keeps some power, whatever N is.
    least = 3 * c / np.sqrt(2 * sent + 1e-9) - 1
    sent[:, 1:] = np.maximum(sent[:, 1:] - sent[:, :-1], 0)

    # A round that is seldom needed can afford more power, and so needs fewer symbols.
    reach = np.ones(c.shape)
    reach[:, 1:] = q_function(c[:, :-1])
    rates = np.log1p(np.expm1(rate) / reach ** (~opening * (rate + 1) / (rate + 2)))
    rates = np.maximum(rates, least * ~opening)
    n = sent / np.minimum(rates, np.where(late, np.inf, limits.cap)[:, None])
    n = np.ones(n.shape) if limits.equal else n
    n = limits.fit(n * (limits.budget / (limits.weights * n).sum(1))[:, None])
    if not limits.equal and limits.linear.any():
        n = _enough_symbols(limits, n)
    shared = (sent * opening).sum(1, keepdims=True) / (n * opening).sum(1, keepdims=True)
    return n, np.where(opening, shared, sent / n / (1 + 3 * late[:, None]))


def _enough_symbols(limits: Constraints, n: Array) -> Array:
    """Move latency to the last round, whose symbols are cheapest, if the power cap needs more."""
    most = limits.shortest.copy()
    most[:, -1] += limits.spare / limits.weights[:, -1]
    needed = symbols_for_margin(limits.target, limits.cap, limits.nats)
    wanted = needed + np.minimum(0.02 * needed, (most.sum(1) - needed) / 4)
    share = (wanted - n.sum(1)) / np.maximum((most - n).sum(1), 1e-9)
    return n + (most - n) * np.clip(share, 0, 1)[:, None]
