"""From real blocklengths to the best whole ones."""

import numpy as np

from harq.constraints import Constraints
from harq.exact.newton import Points, descend, settle
from harq.exact.quadratic import convex_part, quadratic
from harq.model import Array, Index, Mask


def round_lengths(limits: Constraints, relaxed: Points) -> tuple[Points, Mask]:
    """The best whole schedule near each real minimum, and where that ranking is in doubt."""
    if limits.equal:
        n = np.floor(relaxed.n)[:, None] + np.arange(2.0)[:, None]
        return best_of(limits, n, (relaxed.n * relaxed.rates)[:, None] / n), ~relaxed.converged
    n, rates, excess = _nearest_points(limits, relaxed)
    best = best_of(limits, n, rates, relaxed.energy[:, None] + excess)
    # A parabola is a poor guide to a round of very few symbols, or to one at a bound.
    rough = (relaxed.n < limits.shortest + 2) | (relaxed.rates == 0)
    rough |= relaxed.rates > limits.cap[:, None] * 0.97
    # It also ranks by the latency used in whole symbols, all of it.
    loose = limits.linear | (relaxed.n.sum(1) < limits.budget - 1e-6)
    return best, rough.any(1) | loose | ~relaxed.converged


def _nearest_points(limits: Constraints, relaxed: Points) -> tuple[Array, Array, Array]:
    """The whole blocklengths that the quadratic model likes best, their rates and their cost.

    With L L' the inverse Hessian, the step L z costs |z|^2 / 2. L is triangular, so the rounds
    can be rounded one by one, keeping the cheapest few choices so far: a beam search.
    """
    (count, rounds), longest = relaxed.n.shape, limits.longest(relaxed.n)
    rows = np.arange(count)[:, None]
    model = quadratic(limits, relaxed.n, relaxed.rates, lengths=True)
    hessian, scale, _ = convex_part(model, np.minimum(relaxed.energy, 1e100))
    hessian += 1e-10 * np.eye(2 * rounds)
    # The inverse transpose of the Cholesky factor is triangular the other way: n comes last.
    factor = np.linalg.inv(np.linalg.cholesky(hessian)).mT * scale[..., None]
    steps, width, offsets = np.zeros((count, 1, 2 * rounds)), 2 * rounds, np.arange(-1.0, 2)
    if limits.linear.any():
        # Under a linear delay most choices waste a fraction of a symbol, so try more. The least
        # wasteful may lie far off, where the real blocklengths add up to a whole number.
        pull = model.basis[:, rounds:].sum(1, keepdims=True) @ factor
        direction = pull @ factor.mT / ((pull * pull).sum(2, keepdims=True) + 1e-30)
        fraction = relaxed.n.sum(1)[:, None, None] % 1
        steps = np.concatenate((0 * fraction, -fraction, 1 - fraction), 1) * direction
        width, offsets = 144, np.arange(-6.0, 7)

    cost = np.zeros(steps.shape[:2])
    for m in reversed(range(rounds)):
        column = factor[:, None, :, rounds + m]
        deviation = column[..., rounds + m, None]
        skipped = (longest == m)[:, None, None] | (deviation == 0)
        if skipped.all():
            continue
        mean = (relaxed.n[:, m, None] + steps[..., rounds + m])[..., None]
        whole = np.rint(mean) + offsets
        z = (whole - mean) * ~skipped / (deviation + skipped)
        barred = np.where(skipped, offsets != 0, whole < limits.shortest[:, m, None, None])
        costs = np.where(barred, np.inf, cost[..., None] + z * z / 2).reshape(count, -1)
        kept = costs.argsort(1)[:, :width]
        steps = steps[rows, kept // len(offsets)] + z.reshape(count, -1, 1)[rows, kept] * column
        cost = costs[rows, kept]

    change = steps @ model.basis.mT
    real = relaxed.n[:, None] + change[..., rounds:]
    n = _fill(limits, np.rint(real), longest, False)
    price = np.maximum(-model.gradient[rows, rounds + longest[:, None]], 0)
    cost = np.where(cost < np.inf, np.abs((steps @ model.hessian * steps).sum(2)) / 2, np.inf)
    cost += price * ((real - n) * limits.weights[:, None]).sum(2)
    cost[(n < limits.shortest[:, None]).any(2)] = np.inf
    rates = (relaxed.rates[:, None] * real + change[..., :rounds]) / np.maximum(n, 1)
    kept = cost.argsort(1)[:, : max(2 * rounds, width // 6)]
    return n[rows, kept], rates[rows, kept], cost[rows, kept]


def improve_lengths(limits: Constraints, best: Points) -> Points:
    """Move symbols between rounds, re-optimising the powers, until no single symbol helps."""
    rounds, eye = best.n.shape[1], np.eye(best.n.shape[1])
    pairs = [eye[i] - eye[j] for i in range(rounds) for j in range(max(i - 7, 0), i)]
    moves = np.ones((1, rounds)) if limits.equal else np.array([*eye, *pairs])
    moves = np.concatenate((moves, -moves))
    rows, stride = np.flatnonzero(best.energy < np.inf), np.ones(len(best.n))
    while rows.size:
        bounds, here = limits.take(rows), best.take(rows)
        n = here.n[:, None] + stride[rows, None, None] * moves
        if not limits.equal:
            longest = bounds.longest(here.n)
            n = _fill(bounds, n, longest, moves.T[longest] == 0)
        # A round keeps its nats, unless that would more than double its power.
        rates = np.minimum(
            (here.n * here.rates)[:, None] / np.maximum(n, 1), here.rates[:, None] + 0.7
        )
        rates = np.where(here.rates[:, None] < bounds.cap[:, None, None], rates, np.inf)
        found = best_of(bounds, n, rates, cutoff=here.energy)
        better = found.energy < here.energy * (1 - 1e-11)
        best.put(rows[better], found.take(better))
        # Strides grow while they help, so that a distant minimum takes few moves.
        stride[rows] = np.where(
            better, np.minimum(2 * stride[rows], found.n.max(1) // 16 + 1), stride[rows] // 2
        )
        rows = rows[stride[rows] > 0]
    return best


def _fill(limits: Constraints, n: Array, longest: Index, grow: Mask | bool) -> Array:
    """Shorten the longest round of each choice until it fits; where `grow`, lengthen it too."""
    rows = np.arange(len(n))
    left = limits.budget[:, None] - (n * limits.weights[:, None]).sum(2)
    room = np.floor(left / limits.weights[rows, longest, None])
    n[rows, :, longest] += np.where(grow & (room <= 2), room, np.minimum(room, 0))
    return n


def best_of(
    limits: Constraints,
    n: Array,
    rates: Array,
    forecast: Array | None = None,
    cutoff: Array | None = None,
) -> Points:
    """For each row, the best of some choices of `n` (on axis 1), with its powers optimised."""
    count, choices, rounds = n.shape
    allowed = (n >= limits.shortest[:, None]).all(2)
    allowed &= (n * limits.weights[:, None]).sum(2) <= limits.budget[:, None]
    n = np.where(allowed[..., None], n, limits.shortest[:, None])
    bounds = limits.take(np.arange(count).repeat(choices))
    points = settle(bounds, n.reshape(-1, rounds), rates.reshape(-1, rounds), n.argmax(2).ravel())
    energy = points.energy.reshape(count, choices)
    energy[~allowed] = np.inf
    least = energy.min(1) if cutoff is None else np.minimum(energy.min(1), cutoff)
    if forecast is not None:  # drop a choice that trails by much more than its forecast erred
        with np.errstate(invalid="ignore"):
            energy[energy - 2 * np.abs(energy - forecast) > least[:, None]] = np.inf
    descend(bounds, points, lengths=False, cutoff=least.repeat(choices))
    return points.take(np.arange(count) * choices + energy.argmin(1))
