"""The counts of every finished batch, kept on disk so that a run can resume.

Each schedule has a file of its own, with a line for each batch. A batch's seed fixes its counts,
so a line that is written twice, or lost, changes no result.
"""

import json
from collections.abc import Sequence

import numpy as np

from scripts.ldpc.plan import ENOUGH_LOSSES, Plan

FOLDER = "ldpc-batches"


class Tally:
    """One margin's counts. Batches count in order, so that the workers' pace cannot matter."""

    def __init__(self, plan: Plan, margin: float) -> None:
        self.plan, self.margin = plan, margin
        self.batches = self.packets = 0
        self.counts = np.zeros((3, plan.schedule.problem.rounds), int)
        """The rows of `chain.send`."""
        self.early: dict[int, Sequence[Sequence[int]]] = {}

    @property
    def losses(self) -> int:
        return int(self.counts[0, -1])

    @property
    def done(self) -> bool:
        return self.losses >= ENOUGH_LOSSES or self.packets >= self.plan.packets

    @property
    def expected_packets(self) -> int:
        """A guess at what `packets` will be in the end."""
        if self.done or not self.losses:
            return self.packets if self.done else self.plan.packets
        return min(self.packets * ENOUGH_LOSSES // self.losses, self.plan.packets)

    def add(self, index: int, counts: Sequence[Sequence[int]]) -> None:
        if index >= self.batches and not self.done:
            self.early[index] = counts
        while self.batches in self.early and not self.done:
            self.counts += self.early.pop(self.batches)
            self.packets += self.plan.batch_size(self.batches)
            self.batches += 1


class Ledger:
    """A `Tally` for each margin of a plan, starting from what earlier runs left."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.path = plan, plan.out / FOLDER / f"{plan.fingerprint}.jsonl"
        self.tallies = {margin: Tally(plan, margin) for margin in plan.margins}
        if self.path.exists():
            with self.path.open("rb") as lines:
                for line in lines:
                    self._recall(line)

    def record(self, margin: float, index: int, counts: Sequence[Sequence[int]]) -> None:
        entry = [self.plan.fingerprint, margin, index, self.plan.batch_size(index), counts]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))  # the newline ends a line that a crash cut short
        self.tallies[margin].add(index, counts)

    def _recall(self, line: bytes) -> None:
        try:
            fingerprint, margin, index, packets, counts = json.loads(line)
            tally = self.tallies[margin]
            # A last batch that was cut to fit another PACKETS is not this run's.
            ours = (fingerprint, packets) == (self.plan.fingerprint, self.plan.batch_size(index))
            if ours and np.shape(counts) == tally.counts.shape:
                tally.add(index, counts)
        except (ValueError, TypeError, KeyError):  # cut short, or of a margin not asked for now
            return
