"""The short cut for the usual case, where only the latency and the outage bind (Result 1).

Plain Newton steps solve the optimality conditions of the real relaxation, and its curvature
ranks the whole blocklengths around it. There are no safeguards: the answer is checked instead,
and a row that fails any check is left unconverged, for the careful path.
`search.minimise` tries this first.
"""

from functools import cache

import numpy as np

from harq.constraints import Constraints
from harq.exact.derivatives import diagonal, hessian, slopes
from harq.exact.newton import Points, settle
from harq.exact.start import start
from harq.model import Array, Mask, margins

MAX_ROUNDS = 8  # the ranking lists 3^(M-1) roundings; beyond this the careful path is quicker
FINALISTS = 4  # roundings that get their own powers; the fifth shows whether that was enough
NEAR_CAP = 0.97  # of the highest rate: above this, rounding may push a round into the cap
MIN_CURVATURE = 1e-9  # a scaled eigenvalue below this is rounding noise, not a minimum
NEGLIGIBLE = 1e-9  # of the energy: a forecast this good settles the ranking
MAX_STEPS = 20  # a good start needs about five
MAX_CHANGE = 0.5  # relative, in one step, so that no round's nats or length can vanish
SMALL_STEP = 1e-3  # relative: the error left is its square, and the energy's is smaller still


def interior_minimum(limits: Constraints) -> Points:
    """The best whole schedule of each row, marked as converged where every check passed."""
    rounds = limits.weights.shape[1]
    best = Points.blank(limits)
    room_to_round = limits.spare > 2 * rounds
    rows = np.flatnonzero(~limits.linear & room_to_round)
    if limits.equal or rounds > MAX_ROUNDS or not rows.size:
        return best
    limits = limits.take(rows)
    with np.errstate(all="ignore"):  # a row that diverges only fails its checks
        try:
            best.put(rows, _attempt(limits))
        except np.linalg.LinAlgError:
            return best
    return best


def _attempt(limits: Constraints) -> Points:
    count, rounds = limits.weights.shape
    free = limits._replace(first=np.full(count, -np.inf))
    n, rates = start(free, np.zeros(count, int), np.zeros(count, bool))
    n, rates, system, good = _newton(limits, n, rates, lengths=True)
    good &= (n > limits.shortest + 1).all(1)
    good &= (rates < NEAR_CAP * limits.cap[:, None]).all(1)

    # The inverse system says how the minimum responds to a force. On the variables that the
    # two constraints leave free, it is positive definite exactly at a strict local minimum.
    system[~good] = np.eye(2 * rounds + 2)
    response = np.linalg.inv(system)[:, : 2 * rounds, : 2 * rounds]
    block = response[:, 1:-1, 1:-1]
    scale = 1 / np.sqrt(np.abs(diagonal(block.copy())))
    least_curvature = np.linalg.eigvalsh(block * scale[:, None] * scale[..., None])[:, 0]
    good &= least_curvature > MIN_CURVATURE
    if not good.any():
        return Points.blank(limits)

    # Force the later rounds to whole lengths. The first round and the powers follow.
    stiffness = np.linalg.inv(response[:, rounds + 1 :, rounds + 1 :])
    excess, forces = _rank(n[:, 1:], stiffness)
    finalists = excess.shape[1] - 1
    change = forces[:, :finalists] @ response[:, rounds + 1 :]
    whole = np.where(good[:, None, None], np.rint(n[:, None] + change[..., rounds:]), n[:, None])
    rates = (rates[:, None] + change[..., :rounds] / whole).reshape(-1, rounds)

    rows = np.arange(count)
    each = free.take(rows.repeat(finalists))
    n, rates, _, polished = _newton(each, whole.reshape(-1, rounds), rates, lengths=False)
    points = settle(each, n, rates)
    energy = points.energy.reshape(count, finalists)
    # No other choice can win if the next in line trails by more than the forecasts erred.
    error = np.ptp(energy - excess[:, :-1], axis=1)
    good &= (excess[:, -1] - excess[:, 0] > error) | (error < NEGLIGIBLE * energy[:, 0])
    good &= polished.reshape(count, finalists).all(1)
    best = points.take(rows * finalists + energy.argmin(1))
    good &= (best.n >= limits.shortest).all(1) & (best.n.sum(1) <= limits.budget)
    if (limits.first > -np.inf).any():
        good &= margins(best.n, best.rates, limits.nats[:, None])[:, 0] > limits.first
    good &= (best.rates < limits.cap[:, None]).all(1)
    return best._replace(converged=good)


def _newton(
    limits: Constraints, n: Array, rates: Array, *, lengths: bool
) -> tuple[Array, Array, Array, Mask]:
    """Solve  dE = mu dc_M - lambda dN,  c_M = target,  N = budget; the last only if `lengths`."""
    count, rounds = n.shape
    size = 2 * rounds if lengths else rounds  # the variables; the constraints come after them
    unknowns = size + (2 if lengths else 1)
    system = np.zeros((count, unknowns, unknowns))
    system[:, rounds:size, -1] = system[:, -1, rounds:size] = 1  # the lengths keep their sum
    right = np.zeros((count, unknowns, 1))
    multipliers = np.zeros(n.shape)
    for _ in range(MAX_STEPS):
        at = slopes(n, rates, limits.nats, lengths=lengths)
        multipliers[:, -1] = at.d_energy[:, rounds - 1] / at.d_c[:, -1, rounds - 1]
        system[:, :size, :size] = hessian(at, multipliers)
        system[:, :size, size] = system[:, size, :size] = at.d_c[:, -1]
        right[:, :size, 0] = -at.d_energy
        right[:, size, 0] = limits.target - at.c[:, -1]
        step = np.linalg.solve(system, right)[..., 0]
        length_growth = step[:, rounds:size] / n if lengths else 0.0
        nats_growth = step[:, :rounds] / (n * rates) + length_growth
        relative = np.maximum(np.abs(nats_growth), np.abs(length_growth)).max(1)
        damped = np.minimum(MAX_CHANGE / relative, 1)[:, None]
        n = n * (1 + damped * length_growth)
        rates = rates + damped * step[:, :rounds] / n
        if not (relative > SMALL_STEP).any():
            break
    converged = relative <= SMALL_STEP
    if lengths:
        converged &= step[:, -1] > 0  # lambda: using all the latency must be worth something
    return n, rates, system, converged


def _rank(n: Array, stiffness: Array) -> tuple[Array, Array]:
    """The cheapest few shifts s of `n` to whole numbers, at s . stiffness . s / 2.

    Returns their costs beyond plain rounding, in rising order, and the forces that cause them.
    """
    moves, terms = _moves(n.shape[1])
    nearest = (np.rint(n) - n)[:, None]
    coefficients = np.concatenate((stiffness / 2, nearest @ stiffness), 1)
    excess = coefficients.reshape(len(n), -1) @ terms
    rows = np.arange(len(n))[:, None]
    cheapest = excess.argpartition(min(FINALISTS, len(moves) - 1))[:, : FINALISTS + 1]
    ranked = cheapest[rows, excess[rows, cheapest].argsort(1)]
    return excess[rows, ranked], (nearest + moves[ranked]) @ stiffness


@cache
def _moves(rounds: int) -> tuple[Array, Array]:
    """Every move d of -1, 0 or 1 symbols in each round, and its terms d_i d_j and d_i."""
    moves = np.indices((3,) * rounds).reshape(rounds, -1) - 1.0
    products = (moves[:, None] * moves).reshape(rounds**2, -1)
    return moves.T, np.r_[products, moves]
