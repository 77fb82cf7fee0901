"""The energy and the constraints as smooth functions, with exact gradients, for `descent`.

A point x holds ln(blocks) for each round, and then ln(rate) for each. The rate is ln(1 + g P),
at a gain g that is typical of the packets that need the round. Trading length for power at the
same nats is then a straight line, and powers may span many decades.
"""

import copy
import math

import numpy as np

from harq.model import LN2, Array, dispersion, q_function, q_inverse
from harq.problem import Problem
from harq.radio.feasibility import room_of
from harq.radio.model import feedback

AIM_INSIDE = 1e-8  # of the error targets, relatively, so that SLSQP's tolerance does not cross them
SOFT = 0.02  # of the mean rate, added under the logarithm, so that a round can fall silent
ROUNDING = 1e-12  # SLSQP stalls if fixed lengths seem to break the latency, however slightly
ROOT_2_PI = math.sqrt(2 * math.pi)


class Landscape:
    """One problem, in the coordinates that suit one guess."""

    def __init__(self, problem: Problem, typical_gains: Array) -> None:
        radio, rounds, room = problem.radio, problem.rounds, room_of(problem)
        self.problem, self.room, self.gains = problem, room, typical_gains
        self.law = radio.gains(problem.bits)
        lost, self.resent, self.anyway = feedback(radio.missed_nack, radio.missed_ack, rounds)
        limited = [-1, 0] if problem.max_first_error < 1 else [-1]  # rounds whose error is limited
        allowed = np.array([problem.outage, problem.max_first_error])[: len(limited)]
        self.lost, self.targets = lost[limited], q_inverse(allowed * (1 - AIM_INSIDE))
        self.so_far = np.tri(rounds)
        self.durations = np.eye(rounds) + problem.linear_delay * self.so_far
        self.soft = SOFT * min(problem.bits / problem.latency, 1)
        longest = room.fewest + room.spare / room.weights
        if room.equal:
            longest = np.full(rounds, room.budget // room.weights.sum())
        self.low = self.point(np.full(rounds, room.fewest), np.zeros(rounds))
        self.high = self.point(longest, np.full(rounds, room.cap))
        # Limits on weighted sums of the blocks: from above where the sign is 1, else from below.
        self.sums, self.limits, self.signs = room.weights[None], np.array([room.budget]), np.ones(1)
        self.margin_rows = slice(1, 1 + len(limited))

    def with_total(self, total: int, sign: int) -> "Landscape":
        """The same, with at most (sign 1) or at least (sign -1) `total` blocks in all."""
        other = copy.copy(self)
        other.sums = np.vstack((self.sums, np.ones(self.problem.rounds)))
        other.limits, other.signs = np.append(self.limits, total), np.append(self.signs, sign)
        return other

    def has_room(self, low: Array, high: Array) -> bool:
        """False if no lengths between `low` and `high` can keep to the limits on their sums."""
        fewest, most = self.schedule(low)[0].round(), self.schedule(high)[0].round()
        spare = self.room.budget - fewest @ self.room.weights
        longest = min(most.sum(), fewest.sum() + spare / self.room.weights[-1])
        reach = np.where(self.signs > 0, self.sums @ fewest, longest)
        return bool((self.signs * (self.limits - reach) >= 0).all())

    def point(self, blocks: Array, powers: Array) -> Array:
        """The x of a schedule."""
        return np.log(np.concatenate((blocks, self.soft + np.log1p(self.gains * powers))))

    def schedule(self, x: Array) -> tuple[Array, Array]:
        """The blocks and the powers at x."""
        values, rounds = np.exp(x), self.problem.rounds
        rates = np.maximum(values[..., rounds:] - self.soft, 0)
        return values[..., :rounds], np.expm1(rates) / self.gains

    def survey(self, x: Array) -> Array:
        """A row for ln(energy), each error's spare margin, and what each sum has to spare.

        Each row holds the value, and then its gradient. x may be a stack of points.
        """
        room, rounds = self.room, self.problem.rounds
        by_length, by_rate = slice(1, rounds + 1), slice(rounds + 1, None)
        blocks, powers = self.schedule(x)
        n = room.step * blocks
        power_slope = (powers + 1 / self.gains) * np.exp(x[..., rounds:])
        eps = self._errors(n, powers, power_slope)
        rows = np.zeros((*x.shape[:-1], 1 + len(self.targets) + len(self.sums), 1 + 2 * rounds))

        circuit = self.problem.radio.circuit_power
        costs = n * powers + circuit * (n @ self.durations.T + self.problem.fixed_delay)
        sent = eps[..., 0] @ self.resent.T + self.anyway
        energy = ((costs @ self.resent)[..., None] * eps).sum(-2)
        energy[..., 0] += costs @ self.anyway + 1e-300
        energy[..., by_length] += n * (sent * powers + circuit * sent @ self.durations)
        energy[..., by_rate] += n * sent * power_slope
        rows[..., 0, :] = energy / energy[..., :1]
        rows[..., 0, 0] = np.log(energy[..., 0])

        errors = self.lost @ eps
        c = q_inverse(errors[..., :1].clip(1e-290, 1 - 1e-15))
        rows[..., self.margin_rows, :] = errors * (-ROOT_2_PI * np.exp(c * c / 2))
        rows[..., self.margin_rows, 0] = c[..., 0] - self.targets

        used, sum_rows = blocks @ self.sums.T, rows[..., self.margin_rows.stop :, :]
        sum_rows[..., 0] = self.signs * np.log(self.limits / used) + ROUNDING
        sum_rows[..., by_length] = (
            (-self.signs / used)[..., None] * self.sums * blocks[..., None, :]
        )
        return rows

    def _errors(self, n: Array, powers: Array, power_slope: Array) -> Array:
        """A row for each round: equation (1) averaged over the gain, and then its gradient."""
        nats = self.problem.bits * LN2
        g = self.law.in_doubt(n, powers, nats)
        n, powers = n[..., None], powers[..., None]  # the last axis is the gain's
        rates = np.log1p(powers * g.nodes)
        each = dispersion(rates)
        carried, spread = n * rates, n * each
        deviation = np.sqrt(self.so_far @ spread + 1e-60)
        c = (self.so_far @ carried - nats) / deviation
        value = q_function(c) @ g.weights[:, None] + g.below[0]

        # An error moves with the nats so far and with their dispersion, and those move with x.
        by_nats = np.exp(c * c / -2) * (g.weights / -ROOT_2_PI) / deviation
        by_spread = by_nats * c / (-2 * deviation)
        more_nats = n * power_slope[..., None] / (powers + 1 / g.nodes)
        more_spread = 2 * more_nats * (1 - each)
        by_length = (by_nats @ carried.mT + by_spread @ spread.mT) * self.so_far
        by_rate = (by_nats @ more_nats.mT + by_spread @ more_spread.mT) * self.so_far
        return np.concatenate((value, by_length, by_rate), -1)
