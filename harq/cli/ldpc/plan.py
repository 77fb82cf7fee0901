"""What `harq ldpc` is to send, read and checked before any worker starts."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from harq import ldpc
from harq.cli.options import named
from harq.cli.running import check_folder
from harq.designer import design
from harq.designer.answer import for_sweep
from harq.model import Array
from harq.parameters import read_parameters, sweep
from harq.parameters.link import Link
from harq.parameters.sweep import combination
from harq.radio.model import radio_of
from harq.schedule import Schedule

CHAIN = 2  # raise it with any change to the counts of `harq.ldpc`, so that none are mixed
FIRST_BATCH = 250  # packets. Batches double from here, so that a hopeless margin ends soon
FULL_BATCH = 20_000  # packets; about a second of decoding
FULL_BATCH_BITS = 6_000_000  # the same for long messages
LOSSES_AT_THE_TARGET = 20  # with these expected, a margin that loses half as much can be confirmed
DEFAULT_PACKETS = 2_000, 10_000_000  # the least and the most
MOSTLY = 0.5  # the share of repeated bits above which a round draws a caution
RESULTS = "ldpc.csv", "ldpc.png", "ldpc.pdf"


@dataclass(frozen=True)
class Trial:
    schedule: Schedule
    link: Link
    """With the coding_loss that the schedule was designed for."""
    margin: float
    """In dB, on the model's powers."""
    versions: tuple[int, ...] | None
    packets: int
    """The most to send."""

    @property
    def fingerprint(self) -> str:
        """Names all that the counts depend on, but for the margin and the batch."""
        s = self.schedule
        channel = list(radio_of(s.problem)._affecting("channel").items())
        powers = [f"{power:.6g}" for power in s.powers]  # the last digits vary with the processor
        facts = CHAIN, s.problem.bits, s.blocklengths, powers, channel, self.versions
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def batch_size(self, index: int) -> int:
        """The packets in a batch; 0 or less once there are enough."""
        full = min(FULL_BATCH, FULL_BATCH_BITS // self.schedule.problem.bits)
        doublings = (full // FIRST_BATCH).bit_length()
        growing = [FIRST_BATCH * 2**step for step in range(doublings)]
        before = sum(growing[:index]) + full * max(index - doublings, 0)
        return min(growing[index] if index < doublings else full, self.packets - before)

    def batch(self, index: int) -> dict[str, Any]:
        """The arguments of `ldpc.send`. The seed does not depend on who runs it, or when."""
        return {
            "schedule": self.schedule,
            "packets": self.batch_size(index),
            "margin_db": self.margin,
            "seed": [int(self.fingerprint, 16), round(1000 * self.margin) % 2**32, index],
            "versions": self.versions,
            "progress": False,
        }

    def costs(self, margin: float) -> Array:
        """Of each round, in the receiver's own N0.

        A coding_loss makes the model's unit larger. The margin takes its place on the air, but
        the circuits, sending or idle, draw what they did.
        """
        radiated = np.multiply(self.schedule.blocklengths, self.schedule.powers)
        circuits = self.schedule.costs - radiated
        return radiated * 10 ** (margin / 10) + circuits * 10 ** ((self.link.coding_loss or 0) / 10)


@dataclass(frozen=True)
class Plan:
    params: Path
    given: Mapping[str, Any]
    """The file's values, as written. Of a sweep they are one case, and only `rounds` is a list."""
    link: Link
    schedule: Schedule
    rounds: tuple[int, ...]
    """The numbers of rounds that the file allows."""
    is_sweep: bool
    out: Path
    asked_packets: int | None = None
    margins: tuple[float, ...] = ()
    """In dB, rising; empty if they are left to the search."""
    versions: tuple[int, ...] | None = ldpc.VERSIONS
    scheduler: str = ""
    workers: int | None = None
    cautions: tuple[str, ...] = ()
    """Those of `harq design`."""

    @property
    def confirming(self) -> bool:
        """Whether the file was made for the real code already, and is now to be confirmed."""
        return "modulation" in self.given and self.link.coding_loss is not None

    @property
    def packets(self) -> int:
        """The most for each margin."""
        return self.asked_packets or self.default_packets

    @property
    def default_packets(self) -> int:
        fewest, most = DEFAULT_PACKETS
        return min(max(round(LOSSES_AT_THE_TARGET / self.schedule.problem.outage), fewest), most)

    @property
    def fewest_to_confirm(self) -> int:
        """The packets that confirm the target if none of them is lost."""
        return math.ceil(math.log(0.025) / math.log1p(-self.schedule.problem.outage))

    @property
    def repeating(self) -> dict[int, float]:
        """The rounds, from 1, that mostly repeat bits while others are unsent, and the shares."""
        shares = enumerate(ldpc.repeats(self.schedule, self.versions), 1)
        return {m: share for m, share in shares if share > MOSTLY}

    def trial(self, margin: float) -> Trial:
        """What to send at a margin, or a `ValueError` if there is nothing.

        Circuits and a cap in watts make the best schedule depend on coding_loss. So to confirm a
        margin is to send what `harq design` will show with that margin as the coding_loss.
        """
        link, schedule = self.link, self.schedule
        if self.confirming:
            values = {**self.given, "coding_loss": as_coding_loss(margin)}
            link, schedule = designed(values, self.versions)
        return Trial(schedule, link, margin, self.versions, self.packets)


def as_coding_loss(margin: float) -> str:
    """A margin as a file takes it."""
    return f"{max(margin, 0):g} dB"


def designed(values: Mapping[str, Any], versions: tuple[int, ...] | None) -> tuple[Link, Schedule]:
    """What `harq design` shows, or a `ValueError` if there is none that the code can send."""
    link, schedule = design.first_feasible(sweep(values), values)
    ldpc.check(schedule, versions)
    return link, schedule


def planned(params: Path, out: Path, packets: int | None = None, **options: Any) -> Plan:
    """The plan for a file, or a `ValueError`. The `options` are the last fields of a `Plan`."""
    check_folder(out)
    given = read_parameters(params, complete=True)
    if any(is_same_file(out / name, params) for name in RESULTS):
        raise ValueError(f"{params} would be replaced by a result: rename it")
    cases = sweep(given)
    shown = combination(given, cases.index(design.shown_case(cases)))
    found = for_sweep(given, cases)
    link, schedule = found.link, found.schedule
    ldpc.check(schedule, options.get("versions", ldpc.VERSIONS))
    given = {key: x if key == "rounds" else shown[key] for key, x in given.items()}
    rounds = tuple(design.allowed_rounds(cases))
    is_sweep = len(cases) > len(rounds)
    plan = Plan(params, given, link, schedule, rounds, is_sweep, out, packets, **options)
    plan = replace(plan, cautions=tuple(found.cautions))
    for margin in plan.margins:
        try:
            plan.trial(margin)
        except ValueError as error:
            raise ValueError(
                f"{named('margins')} holds {margin:g} dB, and that coding_loss leaves no "
                f"schedule: {error}"
            ) from error
    return plan


def is_same_file(path: Path, params: Path) -> bool:
    """Under whatever name or link."""
    return path.exists() and params.exists() and path.samefile(params)
