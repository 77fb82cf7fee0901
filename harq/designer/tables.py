"""A sweep's results: on the screen, and as CSV tables, whose columns docs/parameters.md gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from harq.designer import wording
from harq.designer.design import Cases
from harq.designer.wording import dbm
from harq.notebook._csv import FIELDS, write_csv
from harq.parameters.link import Link
from harq.parameters.sweep import combination, swept_keys
from harq.problem import Problem
from harq.radio.model import FIELDS as RADIO_FIELDS
from harq.radio.model import radio_of
from harq.schedule import Schedule
from harq.solvers import infeasibility
from harq.table import Table

SCREENFUL = 20  # rows
# A column never moves, so the radio's later fields follow the radiated energy.
_LATER = RADIO_FIELDS.index("block_step") + 1
SCHEDULE_COLUMNS = (
    *FIELDS, "energy", "blocklengths", "powers", "status",
    *RADIO_FIELDS[:_LATER], "radiated_energy", *RADIO_FIELDS[_LATER:],
)  # fmt: skip
BUDGET_COLUMNS = (
    "symbol_rate_hz", "path_loss_db", "noise_figure_db", "energy_j", "powers_dbm",
    "mean_latency_s", "worst_latency_s", "amplifier_efficiency", "battery_energy_j",
    "coding_loss_db", "subcarrier_spacing_hz", "resource_blocks", "ofdm_symbols",
    "status", *FIELDS, *RADIO_FIELDS,
    "latency_s", "fixed_delay_s", "max_power_dbm", "circuit_power_w", "idle_power_w",
)  # fmt: skip


def write_tables(
    folder: str, cases: Sequence[tuple[Link, Problem]], found: Sequence[Schedule | None]
) -> None:
    """Write schedules.csv and link_budget.csv, whose rows match: one for each case."""
    pairs = zip(cases, found, strict=True)
    rows = [_plain(problem, s) | _physical(link, problem, s) for (link, problem), s in pairs]
    for name, columns in ("schedules.csv", SCHEDULE_COLUMNS), ("link_budget.csv", BUDGET_COLUMNS):
        write_csv(Path(folder, name), [columns, *(map(row.get, columns) for row in rows)])


def sweep_table(
    parameters: Mapping[str, Any], cases: Cases, found: Sequence[Schedule | None]
) -> Table:
    """A sweep's values, with each combination's best rounds and energy, cheapest first."""

    def energy(index: int) -> float:
        link, schedule = cases[index][0], found[index]
        unit = link.battery_joules or 1 / (link.amplifier_efficiency or 1)
        return schedule.energy * unit if schedule else math.inf

    best: dict[tuple[Link, Problem], int] = {}
    for index in sorted(range(len(cases)), key=lambda index: float(f"{energy(index):.9g}")):
        best.setdefault((cases[index][0], replace(cases[index][1], rounds=1)), index)
    shown = list(best.values())[:SCREENFUL]
    rows = [(combination(parameters, i), cases[i][0], found[i]) for i in shown]
    columns = {key: [values[key] for values, *_ in rows] for key in swept_keys(parameters)}
    columns["rounds"] = [s and s.problem.rounds for *_, s in rows]
    columns["mean energy"] = [
        wording.energy(s.energy, link) if s else "none found" for _, link, s in rows
    ]
    met = sum(bool(found[index]) for index in best.values())
    which = f"the {SCREENFUL} cheapest" if len(best) > SCREENFUL else "cheapest first"
    return Table(
        columns, f"{met:,} of the sweep's {len(best):,} combinations have a schedule: {which}"
    )


def _plain(problem: Problem, s: Schedule | None) -> dict[str, object]:
    given = {name: getattr(problem, name) for name in FIELDS} | vars(radio_of(problem))
    if not s:
        return given | {"status": f"infeasible: {infeasibility(problem)}"}
    return given | {
        "energy": s.energy,
        "blocklengths": s.blocklengths,
        "powers": s.powers,
        "status": "ok",
        "radiated_energy": s.radiated,
    }


def _physical(link: Link, problem: Problem, s: Schedule | None) -> dict[str, object]:
    rate, watts, symbol = link.symbol_rate, link.watts, link.subcarriers
    radio, drawn = radio_of(problem), link.battery_watts
    given: dict[str, object] = {
        "symbol_rate_hz": rate,
        "path_loss_db": link.path_loss,
        "noise_figure_db": link.noise_figure,
        "amplifier_efficiency": link.amplifier_efficiency,
        "coding_loss_db": link.coding_loss or 0,
        "subcarrier_spacing_hz": link.subcarrier_spacing,
        "resource_blocks": link.resource_blocks,
        "latency_s": rate and problem.latency / rate,
        "fixed_delay_s": rate and problem.fixed_delay / rate,
        "max_power_dbm": watts and round(dbm(problem.max_power, watts), 3),
        "circuit_power_w": drawn and radio.circuit_power * drawn,
        "idle_power_w": drawn and radio.idle_power and radio.idle_power * drawn,
    }
    if not s:
        return given
    return given | {
        "energy_j": link.joules and s.radiated * link.joules,
        "powers_dbm": watts and tuple(round(dbm(power, watts), 3) for power in s.powers),
        "mean_latency_s": rate and s.mean_latency / rate,
        "worst_latency_s": rate and s.latency / rate,
        "battery_energy_j": link.battery_joules and s.energy * link.battery_joules,
        "ofdm_symbols": symbol and tuple(n / symbol for n in s.blocklengths),
    }
