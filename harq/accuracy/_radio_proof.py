"""A proof that no schedule on a radio with one gain costs less than some energy.

`harq.lower_bound` calls this file. It is a branch and bound over *boxes*. A box gives each round
an interval of whole blocks, and an interval of the energy E = n P that it radiates. The first box
holds every schedule. Round m has n symbols, k of them pilots, and the gain is g.

1. **Bound the nats.** A round carries (n - k) C(s g E / n), where s is the share of the SNR that
   the pilots leave. That share grows with the power, so take it at the box's highest. C is concave
   and starts at 0, so n C(x / n) grows with n, and (n - k) / n does too. The nats are therefore
   greatest at the box's most symbols and most energy, or at its highest power if that is lower.
2. **Bound the variance.** V has one peak in the SNR. So it is least at one end of the box's SNRs,
   and greatest at the SNR that is nearest the peak.
3. **Bound the errors.** The margin is at most the greatest surplus of nats over the least
   deviation; or over the greatest deviation, if that surplus is negative. That bounds the error at
   each gain from below, and so its mean. Leaving out gains can only lower that mean.
4. **Bound the loss and the energy.** The loss is a sum of the errors, with no negative weight. So
   is the chance of sending a round, unless `missed_nack` p and `missed_ack` a add up to over 1. Its
   weights are then negative, but since a + p - 1 <= p, none is larger than the loss's. In a
   feasible schedule they therefore take away at most the outage. Each round costs at least its
   least energy, and its circuits over its fewest symbols and its shortest wait.
5. **Narrow the box** to what the deadline, equal rounds, the cap and the rise allow. Drop it if it
   is empty, or must miss the outage or the limit on the first error.
6. **Drop what cannot cost less than a goal,** and cut off each round's energies that cannot. Halve
   the lowest boxes, and repeat. A feasible schedule either lies in a box that is left, or costs at
   least the goal. So none costs less than the lower of the goal and the lowest box's bound.

This holds for any goal. The solver's energy only sets one that is worth reaching. Each bound is off
by about the box's size, so the boxes multiply with every round whose length is free.

**Rounding.** The proof uses the model's own nodes of the gain and its own table of a constellation,
so it bounds the energy as `evaluate` computes it. The nats, the variance, the errors and the energy
are each eased by `SLACK`, relatively. That is more than the error of the arithmetic, and than the
table's departure from a concave C and from one peak of V. It also exceeds the error of the nodes'
mean in our tests against adaptive quadrature, but that error is measured, and not proved. A box
goes only when a comparison is true, so a NaN drops none.
"""

import math
from typing import NamedTuple

import numpy as np

from harq.model import LN2, Array, Mask, margin, numpy_defaults, q_function
from harq.problem import Problem
from harq.radio._pilots import Estimated
from harq.radio._room import room_of
from harq.radio._symbols import modulation_named
from harq.radio.model import FIELDS, feedback, radio_of
from harq.schedule import Schedule

SLACK = 1e-6
LOUDEST = 1e100  # `evaluate` takes no higher power
RARE = 1e-4  # of the outage: gains that are together this unlikely are left out
WORK = 80_000_000  # errors of one round at one gain; about ten seconds
BOX_WORK = 6  # what a round of a box costs apart from its gains
AT_ONCE = 2**16  # such errors in memory together, and about those of one pass
FAINT = 0.02  # of the message's nats: energies are halved evenly below this, and in ratio above
SMALL_GAP = 0.03  # added to each gap, so that closing a tiny one does not pass for progress
BY_SIZE = 0.15  # the weight of an axis's width, since wide axes may show a gain only together

Boxes = Array  # by box, then its least and its most, then blocks and energy, and then by round
LEAST, MOST = BLOCKS, ENERGY = 0, 1


class Bounds(NamedTuple):
    """For each box, what no schedule in it goes below; `sent` holds for the feasible ones."""

    errors: Array
    sent: Array
    energy: Array


class Relaxation:
    """Steps 1 to 5, for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.radio, self.room = problem, radio_of(problem), room_of(problem)
        self.symbol = modulation_named(self.radio.modulation)
        self.nats = self.radio._message_bits(problem.bits) * LN2
        self.gains = self.radio.gains(problem.bits)
        self.cap = min(problem.max_power, LOUDEST)
        self.feedback = feedback(self.radio.missed_nack, self.radio.missed_ack, problem.rounds)
        snrs = np.geomspace(0.1, 1e4, 2**14)
        self.peak = snrs[self.symbol.moments(snrs)[1].argmax()]
        if self.symbol.full_rate == math.inf:
            self.peak = math.inf  # the variance of Gaussian symbols only rises
        self.work = 0

    def everything(self) -> Boxes:
        box = np.zeros((1, 2, 2, self.problem.rounds))
        box[0, :, BLOCKS] = np.c_[[self.room.fewest, self.room.budget // 1]]
        box[0, MOST, ENERGY] = self.cap * self.problem.latency
        return self.narrowed(box)

    def powers(self, boxes: Boxes) -> tuple[Array, Array]:
        """The lowest and the highest that each round may have."""
        n, energies = self.room.step * boxes[:, :, BLOCKS], boxes[:, :, ENERGY]
        lowest = energies[:, LEAST] / n[:, MOST]
        highest = np.minimum(energies[:, MOST] / n[:, LEAST], self.cap)
        if (rise := self.radio.max_power_rise * (1 + SLACK)) < math.inf:
            for m in range(1, self.problem.rounds):
                highest[:, m] = np.minimum(highest[:, m], rise * highest[:, m - 1])
                lowest[:, -m - 1] = np.maximum(lowest[:, -m - 1], lowest[:, -m] / rise)
        return lowest * (1 - SLACK), highest * (1 + SLACK)

    def narrowed(self, boxes: Boxes) -> Boxes:
        """Step 5. Where nothing is left, a least lies above its most."""
        room, boxes = self.room, boxes.copy()
        fewest, most = boxes[:, LEAST, BLOCKS], boxes[:, MOST, BLOCKS]
        if room.equal:
            fewest[:], most[:] = fewest.max(1, keepdims=True), most.min(1, keepdims=True)
        spare = room.budget * (1 + 1e-12) - fewest @ room.weights
        weights = room.weights.sum() if room.equal else room.weights
        most[:] = np.minimum(most, fewest + spare[:, None] // weights).clip(0.5)
        lowest, highest = self.powers(boxes)
        boxes[:, LEAST, ENERGY] = np.maximum(boxes[:, LEAST, ENERGY], room.step * fewest * lowest)
        boxes[:, MOST, ENERGY] = np.minimum(boxes[:, MOST, ENERGY], room.step * most * highest)
        return boxes

    def decoder_errors(self, boxes: Boxes, g: Array) -> Array:
        """Steps 1 to 3: the least error after each round, at each of the gains `g`."""
        radio, n = self.radio, self.room.step * boxes[:, :, BLOCKS, :, None]
        data = np.maximum(n - radio.pilots, 0)
        lowest, highest = (power[..., None] * g for power in self.powers(boxes))
        spread_out = np.minimum(boxes[:, MOST, ENERGY, :, None] / n[:, MOST] * g, highest)
        if radio.pilots:
            kept = Estimated(self.symbol, radio.pilots, radio.antennas)._kept
            share = kept(highest)
            lowest, spread_out, highest = lowest * kept(lowest), spread_out * share, highest * share
        nats = data[:, MOST] * self.symbol.moments(spread_out)[0]
        surplus = nats.cumsum(1) * (1 + SLACK) - self.nats

        ends = [self.symbol.moments(snr)[1] for snr in (lowest, highest)]
        greatest = np.maximum(*ends)
        if self.peak < math.inf:
            at_peak = self.symbol.moments(np.array(self.peak))[1]
            greatest = np.where((lowest < self.peak) & (self.peak < highest), at_peak, greatest)
        least = (data[:, LEAST] * np.minimum(*ends)).cumsum(1) * (1 - SLACK)
        greatest = (data[:, MOST] * greatest).cumsum(1) * (1 + SLACK)
        return q_function(
            margin(surplus, radio.code_spread * np.where(surplus > 0, least, greatest))
        )

    def bounds(self, boxes: Boxes) -> Bounds:
        """Step 4."""
        problem, radio, (lost, resent, anyway) = self.problem, self.radio, self.feedback
        n = self.room.step * boxes[:, :, BLOCKS]
        loudest = boxes[:, MOST, ENERGY] / n[:, MOST]
        law = self.gains.in_doubt(n[:, MOST], loudest, self.nats, self.symbol, radio.code_spread)
        likely = law.below[1 : len(law.nodes) + 1] > RARE * problem.outage
        g, weights = law.nodes[likely], law.weights[likely]
        self.work += boxes[:, 0, 0].size * (len(g) + BOX_WORK)
        pieces = np.array_split(boxes, min(1 + boxes[:, 0, 0].size * len(g) // AT_ONCE, len(boxes)))
        eps = np.concatenate([self.decoder_errors(piece, g) @ weights for piece in pieces])
        eps = (eps + law.below[0]) * (1 - SLACK)

        sent = anyway + eps @ resent.T
        if radio.missed_nack + radio.missed_ack > 1:
            sent = 0 * eps + np.r_[1, anyway[1:] - problem.outage].clip(0)
        fixed = radio.fixed_waits(problem.fixed_delay, problem.rounds)
        waits = fixed + problem.linear_delay * n[:, LEAST].cumsum(1)
        costs = radio.costs(n[:, LEAST], boxes[:, LEAST, ENERGY] / n[:, LEAST], waits)
        return Bounds(eps @ lost.T, sent * (1 - SLACK), (sent * costs).sum(1) * (1 - SLACK))

    def ruled_out(self, boxes: Boxes, errors: Array) -> Mask:
        """Step 5: whether a box holds no feasible schedule."""
        empty = (boxes[:, LEAST] > boxes[:, MOST]).any((1, 2))
        first, last = self.problem.max_first_error, self.problem.outage
        return empty | (errors[:, 0] > first) | (errors[:, -1] > last)


def _halves(relaxed: Relaxation, boxes: Boxes) -> tuple[Boxes, Array]:
    """By box, axis and side: the two halves along each axis. And by box and axis: its width."""
    least, most = boxes[:, LEAST].reshape(len(boxes), -1), boxes[:, MOST].reshape(len(boxes), -1)
    axes = np.arange(least.shape[1])
    is_length = axes < relaxed.problem.rounds
    shift = np.where(is_length, 0, FAINT * relaxed.nats / relaxed.radio.antennas)
    cut = (np.sqrt(least + shift) * np.sqrt(most + shift) - shift).clip(least, most)
    cut = np.where(is_length, cut // 1, cut)
    halves = np.tile(np.stack((least, most), 1)[:, None, None], (1, len(axes), 2, 1, 1))
    halves[:, axes, 0, MOST, axes], halves[:, axes, 1, LEAST, axes] = cut, cut + is_length
    widths = np.log((most + shift) / (least + shift))
    return halves.reshape(*halves.shape[:3], *boxes.shape[1:]), widths


def _tried(relaxed: Relaxation, boxes: Boxes, goal: float) -> tuple[Boxes, Array, Array]:
    """The boxes without what cannot beat the goal; their energies, or inf if gone; their losses."""
    boxes = relaxed.narrowed(boxes)
    errors, sent, energy = relaxed.bounds(boxes)
    affordable = boxes[:, LEAST, ENERGY] + (goal - energy[:, None]) / sent.clip(1e-150)
    boxes[:, MOST, ENERGY] = np.fmin(boxes[:, MOST, ENERGY], affordable * (1 + SLACK))
    gone = relaxed.ruled_out(boxes, errors) | (energy >= goal)
    return boxes, np.where(gone, np.inf, np.nan_to_num(energy)), errors[:, -1]


def _halved(relaxed: Relaxation, boxes: Boxes, goal: float) -> tuple[Boxes, Array]:
    """Step 6: the halves that are left, and their bounds. A box is cut where it helps most."""
    halves, widths = _halves(relaxed, boxes)
    energy, loss = np.zeros((2, *halves.shape[:3]))
    wide = (widths > 0) | (widths.max(1, keepdims=True) == 0)
    found = _tried(relaxed, halves[wide].reshape(-1, *boxes.shape[1:]), goal)
    halves[wide], energy[wide], loss[wide] = (x.reshape(-1, 2, *x.shape[1:]) for x in found)

    # A half goes once its energy reaches the goal, or its loss the outage. How far is it from that?
    gaps = np.stack((1 - energy / goal, np.log(relaxed.problem.outage / loss.clip(1e-300))))
    gaps = np.where((energy < np.inf) & wide[..., None], gaps + SMALL_GAP, 0)
    left = (gaps / (gaps.max((2, 3), keepdims=True) + 1e-300)).prod(0).sum(2)
    left -= BY_SIZE * widths / (widths.max(1, keepdims=True) + 1e-300)
    chosen = np.arange(len(boxes)), np.where(wide, left, np.inf).argmin(1)

    # Along every axis, a schedule lies in a half that is not gone. So each cut narrows the others.
    gone = (energy == np.inf)[..., None, None]
    least = np.where(gone, np.inf, halves[..., LEAST, :, :]).min(2).max(1)
    most = np.where(gone, -np.inf, halves[..., MOST, :, :]).max(2).min(1)
    halves, energy = halves[chosen], np.maximum(energy[chosen], energy.min(2).max(1)[:, None])
    halves[:, :, LEAST] = np.maximum(halves[:, :, LEAST], least[:, None])
    halves[:, :, MOST] = np.minimum(halves[:, :, MOST], most[:, None])
    empty = (halves[:, :, LEAST] > halves[:, :, MOST]).any((2, 3)) | (energy == np.inf)
    return halves[~empty], energy[~empty]


@numpy_defaults
def prove(schedule: Schedule, tolerance: float) -> tuple[float, Boxes]:
    """A bound for the problem of `schedule`, and the boxes that may still hold a cheaper one.

    It stops once `schedule` is within `tolerance` of the bound, or when its work is done.
    """
    relaxed, rounds = Relaxation(schedule.problem), schedule.problem.rounds
    goal = schedule.energy / (1 + tolerance) * (1 + 1e-12 * bool(tolerance))
    boxes, energies, count = relaxed.everything(), np.zeros(1), 1
    while len(boxes) and relaxed.work < WORK:
        lowest = np.zeros(len(boxes), bool)
        lowest[energies.argpartition(min(count, len(boxes) - 1))[:count]] = True
        before = relaxed.work
        halves, bounds = _halved(relaxed, boxes[lowest], goal)
        count = 1 + 4 * AT_ONCE * lowest.sum() // (relaxed.work - before)
        boxes, energies = np.r_[boxes[~lowest], halves], np.r_[energies[~lowest], bounds]
        relaxed.work += len(boxes) * rounds // 8  # for copying them
    return float(energies.min(initial=goal)), boxes[energies.argsort()]


def check(problem: Problem) -> None:
    """Refuse hopping, and a subclass's own model."""
    if names := [
        name for name in problem._radio.changes if name == "hopping" or name not in FIELDS
    ]:
        raise ValueError(f"lower_bound cannot model a radio with {names[0]}: leave that out")
