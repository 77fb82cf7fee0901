"""Our default solver: relax the blocklengths to real numbers, descend from good starts, round.

`_batches` calls `minimise` for every problem, and `restart` for the few that it cannot confirm.
"""

import numpy as np

from harq.constraints import Constraints
from harq.exact import _trades
from harq.exact.interior import interior_minimum
from harq.exact.newton import Points, descend, settle
from harq.exact.rounding import best_of, improve_lengths, round_lengths
from harq.exact.start import start
from harq.model import Array, Index, Mask

SAME_MINIMUM = 1e-8  # descents whose energies differ by less have found the same schedule
UNCONFIRMED_GAIN = 1e-9  # what a schedule must save to replace one that may be a local minimum
FAINT = 1e-5  # a rate below which the energy hardly depends on the round's length


def minimise(limits: Constraints) -> Points:
    """The best schedule found for each row of feasible `limits`."""
    best = interior_minimum(limits)
    rest = ~best.converged
    if rest.any():
        best.put(rest, careful_minimum(limits.take(rest)))
    return best


def careful_minimum(limits: Constraints) -> Points:
    """The same with no short cut: any constraint may bind, and minima may compete."""
    count, rounds = limits.weights.shape
    decided = limits.first >= limits.target
    if decided.any():
        best = Points.blank(limits)
        best.put(decided, _first_round_only(limits.take(decided)))
        if not decided.all():
            best.put(~decided, careful_minimum(limits.take(~decided)))
        return best

    relaxed = _relax(limits, np.zeros(count, int), np.zeros(count, bool))
    # Minima compete when rounds cost latency, or cannot take the length that they would like:
    # these differ in how many rounds go out before decoding has a chance. Where a round is
    # silent or at the cap, they also differ in how much is left to the last round.
    stuck = ((relaxed.rates == 0) | (relaxed.rates >= limits.cap[:, None])).any(1)
    stuck |= limits.longest(relaxed.n) > 0  # it may have strayed where early rounds are wasted
    forced = ((relaxed.n <= limits.shortest) & (relaxed.n > 1)).any(1) | limits.equal
    loophole = limits.linear & (limits.first < 0)  # an early round may be wasted
    contested = stuck | forced | loophole | ~relaxed.converged
    if rounds == 1 or not contested.any():
        return _whole(limits, relaxed)

    # Descend again with each number of surplus rounds, and where stuck, from late guesses too.
    starts = np.stack((contested, stuck), 1)[..., None].repeat(rounds, 2)
    starts[:, 0, 0] = False  # done already
    extra, late, surplus = np.nonzero(starts)
    others = _relax(limits.take(extra), surplus, late == 1)
    owner = np.r_[np.arange(count), extra]  # the row of `limits` behind each real minimum
    relaxed = Points._make(map(np.concatenate, zip(relaxed, others, strict=True)))
    return _best_whole(limits, relaxed, owner)


def _best_whole(limits: Constraints, relaxed: Points, owner: Index) -> Points:
    """Round each owner's lowest real minimum, and then any other that could still beat it."""
    order = np.lexsort((relaxed.energy, owner))
    owner, relaxed = owner[order], relaxed.take(order)
    lowest = np.diff(owner, prepend=-1) > 0
    best = _whole(limits, relaxed.take(lowest))
    # Rounding only adds energy, so a real minimum above the best whole schedule is beaten.
    distinct = relaxed.energy > np.roll(relaxed.energy, 1) * (1 + SAME_MINIMUM)
    rivals = ~lowest & distinct & (relaxed.energy < best.energy[owner])
    if rivals.any():
        found = _whole(limits.take(owner[rivals]), relaxed.take(rivals))
        for index, row in enumerate(owner[rivals]):
            if found.energy[index] < best.energy[row]:
                best.put(row, found.take(index))
    return best


def restart(limits: Constraints, n: Array, rates: Array) -> Points:
    """The best schedule reached from whole, feasible ones; `n` and `rates` list them on axis 1."""
    best = improve_lengths(limits, best_of(limits, n, rates))
    relaxed = Points._make(values.copy() for values in best)
    descend(limits, relaxed, lengths=True)
    found = _whole(limits, relaxed)
    better = found.energy < best.energy * (1 - UNCONFIRMED_GAIN * ~found.converged)
    best.put(better, found.take(better))
    return best


def _whole(limits: Constraints, relaxed: Points) -> Points:
    """The best whole schedule near each real minimum."""
    best, doubtful = round_lengths(limits, relaxed)
    trading = limits.linear & (not limits.equal)
    for swaps in False, True:
        if (which := doubtful & (trading == swaps)).any():
            best.put(which, improve_lengths(limits.take(which), best.take(which), swaps=swaps))
    # Rounding may lose a symbol that the power cap cannot do without. And where it leaves room for
    # no more, short rounds may gain more from a symbol of the first round than that round does.
    squeezed = (limits.first > -np.inf) & (relaxed.n <= limits.shortest).any(1)
    rows = np.flatnonzero(trading & (squeezed | (best.energy == np.inf)))
    if rows.size:
        again = _from_fresh_starts(limits.take(rows), relaxed.take(rows))
        better = again.energy < best.energy[rows]
        best.put(rows[better], again.take(better))
    # A silent round is a trap: a little power there adds more dispersion than it is worth.
    best.converged[:] &= relaxed.converged & (best.rates > 0).all(1)
    return best


def _from_fresh_starts(limits: Constraints, relaxed: Points) -> Points:
    """The best whole schedule reached by first shortening a round of the real minimum."""
    n = _trades.fresh_starts(limits, relaxed.n)
    same_nats = (relaxed.n * relaxed.rates)[:, None] / np.maximum(n, 1)
    return improve_lengths(limits, best_of(limits, n, same_nats), swaps=True)


def _relax(limits: Constraints, surplus: Index, late: Mask) -> Points:
    """A local minimum over real blocklengths, from the start that `surplus` and `late` pick."""
    points = settle(limits, *start(limits, surplus, late))
    descend(limits, points, lengths=True)
    # The slope in a faint round's length is so small that its sign is wrong until the powers are
    # exact, as they are only after a descent's last step. So look again from there.
    faint = ((points.rates > 0) & (points.rates < FAINT)).any(1)
    if faint.any():
        again = points.take(faint)
        descend(limits.take(faint), again, lengths=True)
        points.put(faint, again)
    return points


def _first_round_only(limits: Constraints) -> Points:
    """When the first round must meet the outage by itself, the others stay silent."""
    weights, shortest = limits.weights, limits.shortest
    weight = weights.sum(1, keepdims=True) if limits.equal else weights[:, :1]
    alone = careful_minimum(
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
