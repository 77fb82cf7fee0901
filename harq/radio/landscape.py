"""The energy and the constraints as smooth functions, with exact gradients, for `descent`.

A point x holds ln(blocks) for each round, and then ln(rate) for each. The rate is ln(1 + g P),
at a gain g that is typical of the packets that need the round, so powers may span many decades.
"""

import copy
import math

import numpy as np

from harq.model import Array, Mask, q_inverse
from harq.problem import MAX_ROUNDS, Problem
from harq.radio._one_gain import ROOT_2_PI
from harq.radio._room import room_of
from harq.radio.model import AnyDecoder, feedback, radio_of

AIM_INSIDE = 1e-8  # of the error targets, relatively, so that SLSQP's tolerance does not cross them
SOFT = 0.02  # of the mean rate, added under the logarithm, so that a round can fall silent
FAINT = 1e-3  # of that addition: a round at a lower rate counts as silent
ROUNDING = 1e-12  # SLSQP stalls if fixed lengths seem to break the latency, however slightly


class Landscape:
    """One problem, in the coordinates that suit one start."""

    margin_rows = slice(1, 2)
    """The rows of a survey that hold the errors' margins: the outage's, and then any others."""

    def __init__(
        self, problem: Problem, typical_gains: Array, decoder: AnyDecoder | None = None
    ) -> None:
        radio, rounds, room = radio_of(problem), problem.rounds, room_of(problem)
        self.problem, self.room, self.gains = problem, room, typical_gains
        self.radio, self.decoder = radio, decoder or radio._decoder(problem.bits, rounds)
        lost, self.resent, self.anyway = feedback(radio.missed_nack, radio.missed_ack, rounds)
        limited = [-1, 0] if problem.max_first_error < 1 else [-1]  # rounds whose error is limited
        allowed = np.array([problem.outage, problem.max_first_error])[: len(limited)]
        self.lost, self.targets = lost[limited], q_inverse(allowed * (1 - AIM_INSIDE))
        self.fixed_waits = np.array(radio.fixed_waits(problem.fixed_delay, rounds))
        self.margin_rows = slice(1, 1 + len(limited))
        self.so_far = np.tri(rounds)
        self.linear_waits = problem.linear_delay * self.so_far
        # These two are for programs that read them; `survey` does not.
        self.law, self.durations = radio.gains(problem.bits), np.eye(rounds) + self.linear_waits
        # A cost is linear in the lengths and the waits; these are its slopes, with no power.
        self.busy, self.idle = radio.costs(np.array([1, 0]), np.zeros(2), np.array([0, 1]))
        self.soft = SOFT * min(problem.bits / problem.latency, 1)
        longest = room.all_in(0) if room.equal else room.fewest + room.spare / room.weights
        self.low = self.point(np.full(rounds, room.fewest), np.zeros(rounds))
        self.high = self.point(longest, np.full(rounds, room.cap))
        # Limits on weighted sums of the blocks: from above where the sign is 1, else from below.
        self.sums, self.limits, self.signs = room.weights[None], np.array([room.budget]), np.ones(1)
        self.last_work = math.inf

    @property
    def out_of_work(self) -> bool:
        """Whether a descent should stop, having used its share of the search's work."""
        return self.decoder.spent > self.last_work

    def _fenced(self, share: float, rounds: int = 1, error: float = 1) -> "Landscape":
        """With a `share` of the search's work, and at most an `error` after so many `rounds`."""
        other = copy.copy(self)
        other.last_work = self.decoder.spent + share
        if error < 1:
            other.lost = np.vstack((self.lost, np.eye(self.problem.rounds)[rounds - 1]))
            other.targets = np.append(self.targets, q_inverse(error))
            other.margin_rows = slice(1, 1 + len(other.targets))
        return other

    def _silencing(self, silent: Mask) -> "Landscape":
        """With no power in those rounds, and no more symbols than they must have."""
        other = copy.copy(self)
        held = np.concatenate((silent & (not self.room.equal), silent))
        other.high = np.where(held, self.low, self.high)
        return other

    def _silent(self, x: Array) -> Mask:
        """The rounds that have next to no power at x."""
        return x[self.problem.rounds :] < math.log(self.soft) + FAINT

    def with_total(self, total: int, sign: int, first: int = MAX_ROUNDS) -> "Landscape":
        """With at most (sign 1) or at least (sign -1) `total` blocks in the `first` rounds."""
        other = copy.copy(self)
        other.sums = np.vstack((self.sums, np.arange(self.problem.rounds) < first))
        other.limits, other.signs = np.append(self.limits, total), np.append(self.signs, sign)
        return other

    def has_room(self, low: Array, high: Array) -> bool:
        """False if no lengths between `low` and `high` can keep to the limits on their sums."""
        fewest, most = self.schedule(low)[0].round(), self.schedule(high)[0].round()
        spare = self.room.budget - fewest @ self.room.weights
        longest = np.minimum(self.sums @ most, self.sums @ fewest + spare / self.room.weights[-1])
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
        """A row for ln(energy), and for what each error, sum and rise has to spare.

        Each row holds the value, and then its gradient. x may be a stack of points.
        """
        room, rounds = self.room, self.problem.rounds
        by_length, by_rate = slice(1, rounds + 1), slice(rounds + 1, None)
        blocks, powers = self.schedule(x)
        n = room.step * blocks
        power_slope = (powers + 1 / self.gains) * np.exp(x[..., rounds:])
        eps = self._errors(n, powers, power_slope)
        rows = np.zeros((*x.shape[:-1], 1 + len(self.targets) + len(self.sums), 1 + 2 * rounds))

        costs = self.radio.costs(n, powers, self.fixed_waits + n @ self.linear_waits.T)
        sent = eps[..., 0] @ self.resent.T + self.anyway
        energy = ((costs @ self.resent)[..., None] * eps).sum(-2)
        energy[..., 0] += costs @ self.anyway + 1e-30  # keeps the slopes of silence finite
        energy[..., by_length] += n * (
            sent * (powers + self.busy) + self.idle * sent @ self.linear_waits
        )
        energy[..., by_rate] += n * sent * power_slope
        rows[..., 0, :] = energy / energy[..., :1]
        rows[..., 0, 0] = np.log(energy[..., 0])

        errors = self.lost @ eps
        c = q_inverse(errors[..., :1].clip(1e-290, 1 - 1e-15))
        rows[..., self.margin_rows, :] = errors * (-ROOT_2_PI * np.exp(c * c / 2))
        rows[..., self.margin_rows, 0] = c[..., 0] - self.targets

        used, sum_rows = blocks @ self.sums.T, rows[..., self.margin_rows.stop :, :]
        sum_rows[..., 0] = self.signs * (1 - used / self.limits) + ROUNDING
        slopes = -(self.signs / self.limits)[:, None] * self.sums
        sum_rows[..., by_length] = slopes * blocks[..., None, :]
        if self.radio.max_power_rise == math.inf:
            return rows
        return np.concatenate((rows, self._rises(powers, power_slope)), -2)

    def _rises(self, powers: Array, power_slope: Array) -> Array:
        """A row for each later round: ln(the most that it may have over its power), and slopes."""
        rounds, rise = self.problem.rounds, self.radio.max_power_rise
        first, faint = np.arange(rounds - 1), self.soft / self.gains[1:]  # so that either may be 0
        most, later = rise * powers[..., :-1] + faint, powers[..., 1:] + faint
        rows = np.zeros((*later.shape, 1 + 2 * rounds))
        rows[..., 0] = np.log(most / later)
        rows[..., first, 1 + rounds + first] = rise * power_slope[..., :-1] / most
        rows[..., first, 2 + rounds + first] = -power_slope[..., 1:] / later
        return rows

    def _errors(self, n: Array, powers: Array, power_slope: Array) -> Array:
        """A row for each round: the decoder's error, and then its gradient."""
        errors, by_data, by_power = self.decoder.with_slopes(n, powers)
        by_length = by_data * (n / self.decoder.data(n))[..., None, :]
        by_rate = by_power * power_slope[..., None, :]
        return np.concatenate((errors[..., None], by_length, by_rate), -1)
