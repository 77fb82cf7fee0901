"""A proof that no schedule costs less than some energy: the paper's trellis, rounded down.

`harq.lower_bound` calls this file, and notebook 03b draws it. A schedule is a path of states
(S, V), the nats and the dispersion so far, from (0, 0). A round of n symbols at the rate
r = ln(1+P) adds n r to S and n v(r) to V, with v(r) = 1 - exp(-2r). It costs e n (exp(r) - 1),
where e is the error (1) of the state that it leaves.

1. **Stop on time.** Let F be the lower of `outage` and `max_first_error`. A feasible schedule has
   a first round whose error is at most F. Turn that round down until its error is F, and silence
   the later ones: it stays feasible, and costs no more. So take every error to be at least F, and
   the last to be F. Then S <= B ln 2 + Qinv(F) sqrt(V), and V <= 2 S, which bounds the states.
   Nothing is assumed of the order of the errors, nor of the set of Lemma 3.
2. **Price the latency.** Charge a price p >= 0 for each channel use that the symbols and their
   linear delay take, and refund p for each that the deadline allows them. No feasible schedule
   costs more for that, and the latency need no longer be a state. A symbol that takes w channel
   uses now costs f(r) = e (exp(r) - 1) + p w.
3. **Cut each round's states into boxes**, which hold their lower edges and not their upper ones.
   The margin grows with S and is monotone in V, so a box has its least and greatest errors at
   corners. Take the least for e, and drop each box that step 1 or `max_first_error` rules out.
4. **Confine the rate between two boxes.** Their edges bound the round's gains in S and V. The
   ratio of the gains is v(r) / r, which falls as r grows, so r lies in an interval. The power cap
   narrows it, and so do the fewest and the most symbols that the round may have.
5. **Bound the cost between them.** f is convex, so the cost of a nat, f(r) / r, falls to its least
   value k at some rate r* up to the cap, and then rises. A round costs k for each nat, plus a
   waste of n (f(r) - k r) >= 0. Both f(r) - k r and its ratio to r are least at the rate of the
   interval that is nearest r*, and n is at least `min_blocklength` and the least gain over r.
6. **Count the nats from edge to edge.** Let a state lie d above its box's lower edge in S. Those
   d nats cost the k of the round before, and spare the round after as many at its own k. So
   measure each gain between lower edges, and where k rises from one round to the next, take off
   the rise times the box's width. Where it falls, or after the last round, d only adds cost.
7. **Take the cheapest path** through the boxes, forward and backward. By steps 2 to 6, no schedule
   through a box costs less than the cheapest path through it. Drop the box if that is at least
   some energy E, halve the others, and repeat. A schedule either meets a dropped box, or stays
   in the trellis. So none costs less than the lower of E and the cheapest path.

This holds for any E and any price; good ones only make the bound tight. Blocklengths need not be
whole in it, nor equal: `equal_blocks` only limits each round to its share of the latency.

**Rounding.** The boxes' sides are powers of two, so their edges and gains are exact. Every limit
(message, latency, cap, errors and gains) is eased by `_SLACK`, relatively, which is far more than
the error of the few operations behind a comparison. v(r) / r is never inverted: a table of it is
read outwards. r* is bisected to the last digit, and k is flat there. Each path then gives up
`_SLACK` times the size of the terms in its sum. A box goes only when a comparison is true, and
none is with a NaN, which therefore neither drops a box nor raises the bound.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harq.model import LN2, Array, dispersion, margin, numpy_defaults, q_function, q_inverse
from harq.problem import Problem, latency_weights, number
from harq.schedule import Schedule

_SLACK = 1e-10  # a thousand times the relative error of Q, the least exact function here
_LOUDEST = 1e100  # a round at this power costs over 1e85, more than any problem's optimum
_FINEST = 2.0**-32  # the least side of a box, as a share of all states; keeps its edges exact
_WORK = 50_000_000  # pairs of boxes, over all passes; about ten seconds
_BOX_WORK = 100  # what a box costs apart from its pairs, at most
_GROWTH = 1.2  # of the number of boxes, from one pass to the next
_PAIRS_AT_ONCE = 2**14  # few enough to stay in the processor's cache
_BISECTIONS = 64  # enough for every digit of a rate that matters to its cost


class Boxes(NamedTuple):
    """Where the state may lie after one round."""

    corners: Array
    """A row for each box: its least S and its least V."""
    size: Array
    """The two sides that they share."""


class _Relaxation:
    """Steps 1 to 6 for one problem and one price. Rounds count from 0."""

    def __init__(self, problem: Problem, price: float) -> None:
        self.problem = problem
        self.nats = problem.bits * LN2 * (1 - _SLACK)
        self.cap = math.log1p(min(problem.max_power, _LOUDEST)) * (1 + _SLACK)
        self.final_error = min(problem.outage, problem.max_first_error)
        target = float(q_inverse(self.final_error))
        most_nats = (target + math.sqrt(target**2 + 2 * self.nats)) ** 2 / 2
        self.extent = 2.0 ** math.ceil(math.log2(most_nats * (1 + _SLACK)))

        weights = np.array(latency_weights(problem))
        budget = problem.latency * (1 + _SLACK) - problem.rounds * problem.fixed_delay
        self.budget = budget if problem.linear_delay else math.floor(budget)
        spare = self.budget - problem.min_blocklength * weights.sum()
        self.longest = problem.min_blocklength + np.floor(spare / weights)
        if problem.equal_blocks or problem.rounds == 1:
            self.longest[:] = math.floor(self.budget / weights.sum())
            price = 0  # these lengths keep the deadline, so a price would only lose
        self.rents = price * weights
        dearest_nat = self.nat_costs(0, np.ones(1))[2, 0]
        self.refund = price * self.budget * (1 + _SLACK) + _SLACK * dearest_nat * self.extent

        # V moves the margin about sqrt(V) times less than S does, so a box may be that much
        # taller than wide; but less so at high rates, where V counts the symbols.
        spread = self.budget * dispersion(most_nats / self.budget)
        self.aspect = math.sqrt(spread) * spread / most_nats / 2
        rates = np.geomspace(1e-6, math.log(_LOUDEST), 2**16)
        self.minus_ratios = -dispersion(rates) / rates  # rising, as a search needs
        self.rate_below, self.rate_above = np.r_[0, rates], np.r_[rates, np.inf]

    def most_spread(self, nats: Array) -> Array:
        """A symbol adds to V at most twice its nats, and at most 1."""
        return np.minimum(2 * nats, self.budget)

    def errors(self, boxes: Boxes) -> tuple[Array, Array]:
        """Step 3: the least and the greatest error in each box."""
        (nats, spread), (top_nats, top_spread) = boxes.corners.T, (boxes.corners + boxes.size).T
        spreads = np.array([spread, np.minimum(top_spread, self.most_spread(top_nats))])
        best = margin(top_nats - self.nats, spreads).max(0)
        worst = margin(nats - self.nats, spreads).min(0)
        return np.maximum(q_function(best), self.final_error), q_function(worst)

    @numpy_defaults
    def halve(self, m: int, boxes: Boxes, wanted: float) -> Boxes:
        """Halve the boxes after round `m` until `wanted` of them pass step 3."""
        corners, size = boxes
        allowed = self.problem.max_first_error if m == 0 else 1
        if m == self.problem.rounds - 1:
            allowed = self.final_error
        while len(corners) < wanted and size.min() > _FINEST * self.extent:
            half = size / 2 * ([0, 1] if size[1] > self.aspect * size[0] else [1, 0])
            corners, size = np.r_[corners, corners + half], size - half
            least, greatest = self.errors(Boxes(corners, size))
            ruled_out = corners[:, 1] > self.most_spread(corners[:, 0] + size[0])
            ruled_out |= least > allowed * (1 + _SLACK)
            ruled_out |= greatest < self.final_error * (1 - _SLACK)
            corners = corners[~ruled_out]
        return Boxes(corners[np.lexsort(corners.T)], size)  # in order, they search twice as fast

    def nat_costs(self, m: int, error: Array) -> Array:
        """Step 5: the rows e, r* and k, for round `m` after each `error`."""
        low, high = np.zeros_like(error), np.full_like(error, self.cap)
        for _ in range(_BISECTIONS):
            rate = (low + high) / 2
            falling = error * (rate * np.exp(rate) - np.expm1(rate)) < self.rents[m]
            low, high = np.where(falling, rate, low), np.where(falling, high, rate)
        return np.array([error, high, (error * np.expm1(high) + self.rents[m]) / high])

    # A least gain of 0 divides to an infinity that is meant. Only pairs that go back give worse.
    @np.errstate(divide="ignore", invalid="ignore")
    def steps(self, m: int, start: Boxes, end: Boxes, costs: Array, next_per_nat: Array) -> Array:
        """Steps 4 to 6: the cost of round `m`, with a row for each box that it may start in."""
        gain, spread = end.corners.T[:, None] - start.corners.T[..., None]
        least = np.maximum(gain - start.size[0], 0) * (1 - _SLACK)
        most = (gain + end.size[0]) * (1 + _SLACK)
        least_spread, most_spread = spread - start.size[1], spread + end.size[1]
        goes_back = (most <= 0) | (most_spread <= 0)

        shortest = self.problem.min_blocklength
        slowest = self.rate_below[self.minus_ratios.searchsorted(-most_spread / least)]
        fastest = self.rate_above[self.minus_ratios.searchsorted(-least_spread / most, "right")]
        slowest = np.maximum(slowest, least / self.longest[m])
        fastest = np.minimum(np.minimum(fastest, most / shortest), self.cap)

        error, best_rate, per_nat = costs[..., None]
        rate = np.minimum(np.maximum(best_rate, slowest), fastest)
        waste = error * np.expm1(rate) + self.rents[m] - per_nat * rate
        cost = per_nat * gain + np.maximum(least / rate, shortest) * waste
        cost -= np.maximum(next_per_nat - per_nat, 0) * end.size[0]
        return np.where(goes_back | (slowest > fastest), np.inf, cost)


@numpy_defaults
def _prune(relaxed: _Relaxation, trellis: list[Boxes], energy: float) -> tuple[float, list[Boxes]]:
    """Step 7: a bound on every path, and the boxes on those that may cost less than `energy`."""
    starts = [Boxes(np.zeros((1, 2)), np.zeros(2)), *trellis[:-1]]
    costs = [relaxed.nat_costs(m, relaxed.errors(boxes)[0]) for m, boxes in enumerate(starts)]
    next_per_nat = [*(rows[2] for rows in costs[1:]), np.zeros(len(trellis[-1].corners))]

    def blocks(m: int, end: Boxes, per_nat: Array) -> Iterator[tuple[slice, Array]]:
        corners, size = starts[m]
        count = _PAIRS_AT_ONCE // (len(end.corners) + 1) + 1
        for first in range(0, len(corners), count):
            rows = slice(first, first + count)
            yield (
                rows,
                relaxed.steps(m, Boxes(corners[rows], size), end, costs[m][:, rows], per_nat),
            )

    before = [np.zeros(1)]
    for m, end in enumerate(trellis):
        reached = np.full(len(end.corners), np.inf)
        for rows, steps in blocks(m, end, next_per_nat[m]):
            reached = np.minimum(reached, (before[m][rows, None] + steps).min(0))
        before.append(reached)

    kept, after = trellis.copy(), np.zeros_like(before[-1])
    for m in reversed(range(len(trellis))):
        hopeless = (before[m + 1] + after) * (1 - _SLACK) - relaxed.refund >= energy
        kept[m] = Boxes(trellis[m].corners[~hopeless], trellis[m].size)
        onward, after = after[~hopeless], np.empty_like(before[m])
        for rows, steps in blocks(m, kept[m], next_per_nat[m][~hopeless]):
            after[rows] = (steps + onward).min(1, initial=np.inf)
    return after[0] * (1 - _SLACK) - relaxed.refund, kept


def refinements(schedule: Schedule, price: float) -> Iterator[tuple[float, list[Boxes]]]:
    """Rising bounds for the problem of `schedule`, until a fixed budget of work is spent.

    Each comes with the boxes, for each round, that may still hold a better schedule. The bounds
    are valid for any feasible schedule and any `price`. They are tight for the best schedule,
    at the energy that one more channel use of latency would save it.
    """
    refuse_radio(schedule.problem)
    if broken := ", ".join(schedule.violations):
        raise ValueError(f"the schedule breaks {broken}: give a feasible schedule")
    relaxed = _Relaxation(schedule.problem, number("price", price, 0, 1e100))
    everything = Boxes(np.zeros((1, 2)), relaxed.extent * np.array([1, 2]))
    trellis = [everything] * schedule.problem.rounds
    bound, work, wanted = 0.0, 0.0, 8.0
    while bound < schedule.energy:
        # Every round gets about as many boxes, so each has the size that its own states need.
        trellis = [relaxed.halve(m, boxes, wanted) for m, boxes in enumerate(trellis)]
        counts = [max(len(boxes.corners), wanted) for boxes in trellis]
        work += sum(a * b for a, b in pairwise([_BOX_WORK, *counts]))
        if work > _WORK:
            return
        cheapest, trellis = _prune(relaxed, trellis, schedule.energy)
        if cheapest > bound:
            bound = min(float(cheapest), schedule.energy)
        yield bound, trellis
        wanted *= _GROWTH


def prove(schedule: Schedule, price: float, tolerance: float) -> float:
    """The first of the `refinements` that `schedule` is within `tolerance` of, or the last."""
    bound = 0.0
    for bound, _ in refinements(schedule, price):
        if schedule.energy <= bound * (1 + tolerance):
            break
    return bound


def refuse_radio(problem: Problem) -> None:
    if fields := ", ".join(problem._radio.changes):
        raise ValueError(f"the trellis cannot model a radio with {fields}: use harq.lower_bound")
