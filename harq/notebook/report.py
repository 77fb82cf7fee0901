"""A link's results for its designer: in their units, with cautions, and as CSV tables."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from harq.constraints import infeasibility
from harq.parameters.link import Link
from harq.problem import Problem
from harq.schedule import Schedule
from harq.table import Table

FIELDS = [field.name for field in fields(Problem)]


def mean_latency(schedule: Schedule) -> float:
    """The mean channel uses until the exchange ends, delays included."""
    sent = (1, *schedule.errors[:-1])
    return math.fsum(share * time for share, time in zip(sent, schedule.durations, strict=True))


def dbm(power: float, watts: float) -> float:
    """The transmit power for a linear SNR, given the `watts` that an SNR of 1 takes."""
    return 10 * math.log10(power * watts) + 30 if power else -math.inf


def with_prefix(value: float, unit: str) -> str:
    """A value from 0 up, to four digits, under the SI prefix that suits it.

    >>> with_prefix(3.2e-7, "J"), with_prefix(0.001, "s")
    ('320 nJ', '1 ms')
    """
    if not value:
        return f"0 {unit}"
    step = min(max(math.floor(math.log10(float(f"{value:.4g}")) / 3 + 1e-9), -5), 3)
    return f"{value / 1000**step:.4g} {'fpnµm kMG'[step + 5].strip()}{unit}"


def summary(schedule: Schedule, link: Link) -> Table:
    """The headline figures, in the model's units and, as far as `link` allows, in physical ones."""
    seconds, peak = link.symbol_rate and 1 / link.symbol_rate, max(schedule.powers)
    rows = [
        ("mean energy", schedule.energy, "N0", link.joules, "J"),
        ("peak power", peak, "(linear SNR)", link.watts, "W"),
        ("mean latency", mean_latency(schedule), "channel uses", seconds, "s"),
        ("worst-case latency", schedule.latency, "channel uses", seconds, "s"),
    ]
    return Table({
        "quantity": [name for name, *_ in rows],
        "in the model": [f"{value:.5g} {unit}" for _, value, unit, *_ in rows],
        "on your link": [k and with_prefix(k * value, si) for _, value, _, k, si in rows],
    })  # fmt: skip


def cautions(schedule: Schedule, link: Link) -> list[str]:
    """Where a design leaves the range in which notebook 09 finds the model close."""
    bits, shortest = schedule.problem.bits, min(schedule.blocklengths)
    powers = [10 * math.log10(power) for power in schedule.powers if power]
    found = []
    if bits < 100:
        found.append(
            f"The packet is very short ({bits} bits). Below about 100 bits the model is rough, "
            "and may ask for 0.5 dB to several dB more power than the best code needs."
        )
    if (total := sum(schedule.blocklengths)) < 200:
        found.append(
            f"The whole codeword is short ({total} symbols), so the model's Gaussian tail may "
            "understate the error several times over."
        )
    if shortest < 10:
        found.append(
            f"A round has only {shortest} symbol{'s' * (shortest > 1)}. Nothing here shows that a "
            "real code can use so few: set min_blocklength to the least that your radio can send."
        )
    if max(powers) > 20:
        found.append(
            f"The SNR reaches {max(powers):.0f} dB, which needs a very dense constellation and a "
            "clean amplifier: set max_power to what your radio can do."
        )
    if min(powers) < -20:
        found.append(
            f"The SNR falls to {min(powers):.0f} dB, where a receiver may fail to synchronise; "
            "the model assumes that it never does."
        )
    if link.path_loss is not None and link.noise_figure is None:
        found.append("With no noise_figure, the joules and dBm are for an ideal receiver (0 dB).")
    return found


def write_tables(
    folder: str, cases: Sequence[tuple[Link, Problem]], found: Sequence[Schedule | None]
) -> None:
    """Write schedules.csv and link_budget.csv, whose rows match: one for each case."""
    plain, physical = [], []
    for (link, problem), s in zip(cases, found, strict=True):
        result = (
            (s.energy, s.blocklengths, s.powers, "ok")
            if s
            else (None, None, None, f"infeasible: {infeasibility(problem)}")
        )
        plain.append([*(getattr(problem, name) for name in FIELDS), *result])
        physical.append([*link, *(_physical(s, link) if s else [None] * 4)])
    header = [*FIELDS, "energy", "blocklengths", "powers", "status"]
    _write(Path(folder, "schedules.csv"), [header, *plain])
    header = ["symbol_rate_hz", "path_loss_db", "noise_figure_db", "energy_j", "powers_dbm"]
    _write(
        Path(folder, "link_budget.csv"), [[*header, "mean_latency_s", "worst_latency_s"], *physical]
    )


def _physical(s: Schedule, link: Link) -> list[object]:
    rate, watts = link.symbol_rate, link.watts
    powers = watts and tuple(round(dbm(power, watts), 3) for power in s.powers)
    return [
        link.joules and s.energy * link.joules,
        powers,
        rate and mean_latency(s) / rate,
        rate and s.latency / rate,
    ]


def _write(path: Path, rows: Iterable[Iterable[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    """Every digit is kept, so that a schedule read back is still feasible."""
    if isinstance(value, tuple):
        return " ".join(map(_cell, value))
    return "" if value is None else str(value).removesuffix(".0")
