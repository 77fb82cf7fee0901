"""The loop with the code: the files that a run ends with, and the command to type next.

A first run fits the model to the code, and a second confirms the design that follows from that.
"""

import json
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harq import ldpc
from harq.accuracy._code_limits import CRC_BITS
from harq.cli import options
from harq.cli.ldpc import fit, results
from harq.cli.ldpc.ledger import Tally
from harq.cli.ldpc.plan import Plan, as_coding_loss, designed, is_same_file
from harq.cli.staging import staged
from harq.designer.design import Cases
from harq.notebook import measured
from harq.notebook.measured import Measurement
from harq.parameters import read_parameters, sweep

LOWER_MARGINS, HIGHER_MARGINS = "-3 -2 -1 -0.5 0", "3 4 5 6 8 10"  # if the usual ones show nothing
FITTED_KEYS = "rounds", "modulation", "crc_bits", "coding_loss", "code_spread"


class Next(NamedTuple):
    """What a run leaves for the user to do."""

    words: str
    command: str
    text: str = ""
    """Of the parameter file, if the run writes one."""


def publish(plan: Plan, tallies: Sequence[Tally]) -> None:
    """Write the run's files together, and then say what they show."""
    with staged(plan.out, costly=[_path(plan).name]) as scratch:
        results.write_table(scratch / "ldpc.csv", tallies)
        found = measured.read(scratch / "ldpc.csv")
        results.draw(found, scratch)
        step = _confirmed(plan, tallies) if plan.confirming else _fitted(plan, found)
        if step.text:
            (scratch / _path(plan).name).write_text(step.text, encoding="utf-8")
        earlier = _staying(plan, scratch)
    print(f"\n{results.table(tallies)}", *results.verdict(plan, tallies), sep="\n\n")
    print(f"\nThe table and its picture are in {plan.out}", *earlier, step.words, sep="\n\n")
    print(f"\n    {step.command}")


def _staying(plan: Plan, scratch: Path) -> list[str]:
    """Name the parameter files that could pass for this run's, though it wrote none of them."""
    said = []
    for path in sorted({_path(plan), plan.out / "confirmed.yaml"}):
        replaced = (scratch / path.name).exists()
        if path.is_file() and not replaced and not is_same_file(path, plan.params):
            whose = "an earlier run's" if _is_same_link(plan, path) else "another link's"
            said.append(f"{path} is {whose}, and stays as it is.")
    return said


def _is_same_link(plan: Plan, path: Path) -> bool:
    """Whether a file holds the plan's link, apart from what a fit sets."""

    def unfitted(values: Mapping[str, Any]) -> Cases:
        return sweep(
            {key: x for key, x in values.items() if key not in FITTED_KEYS} | {"rounds": 1}
        )

    try:
        with warnings.catch_warnings(action="ignore"):
            return unfitted(plan.given)[0] in unfitted(read_parameters(path))
    except ValueError:
        return False


def _fitted(plan: Plan, found: Measurement) -> Next:
    """The schedule keeps its rounds, unless the counts show that fewer take less energy."""
    rounds = plan.schedule.problem.rounds
    if not (best := fit.fit(found, rounds)):
        return _too_few(plan, found)
    values, said = _with_fit(plan, best, rounds), []
    fewer = max((m for m in plan.rounds if m < min(plan.repeating, default=0)), default=0)
    if fewer and (early := fit.fit(found, fewer)):
        shorter = _with_fit(plan, early, fewer)
        with_all, with_fewer = _energy(plan, values), _energy(plan, shorter)
        said.append(
            f"Round {min(plan.repeating)} repeats bits. Fitted to their own counts, {rounds} "
            f"rounds take {with_all:.4g} N0, and rounds: {fewer} takes {with_fewer:.4g}."
        )
        if with_fewer < with_all:
            best, values = early, shorter
    fitted = f"With rounds: {values['rounds']}, {best.points} counts fit a coding_loss of"
    if best.code_spread:
        rest = f" and a code_spread of {values['code_spread']}."
    else:
        rest = ". They do not fix the code_spread, so the loss is fitted alone."
    path = _path(plan)
    said.append(
        f"{fitted} {values['coding_loss']}{rest} That is a first guess, and {path} holds it."
    )
    try:
        designed(values, plan.versions)
        said.append("To confirm it, run:")
    except ValueError as error:
        said.append(f"But it leaves no schedule: {error}. Mend that in the file, and then run:")
    notes = ["A first guess, fitted to the 5G code: it may miss the target tenfold. Confirm it."]
    return Next(" ".join(said), _again(plan, path), _text(plan, notes, values))


def _with_fit(plan: Plan, best: fit.Fit, rounds: int) -> dict[str, Any]:
    values = {**plan.given, "rounds": str(rounds), "modulation": "QPSK", "crc_bits": str(CRC_BITS)}
    values["coding_loss"] = as_coding_loss(round(best.coding_loss, 2))
    if best.code_spread:
        values["code_spread"] = f"{best.code_spread:.3g}"
    return values


def _energy(plan: Plan, values: Mapping[str, Any]) -> float:
    """Of the design for these values, in the receiver's own N0; infinite if there is none."""
    try:
        link, schedule = designed(values, plan.versions)
    except ValueError:
        return math.inf
    return schedule.energy * 10 ** ((link.coding_loss or 0) / 10)


def _too_few(plan: Plan, found: Measurement) -> Next:
    words = (
        f"The counts are too few to fit: that takes {fit.POINTS_FOR_EACH} with at least "
        f"{fit.FEWEST_FAILURES} failures, and at most {fit.HIGHEST_SHARE:.0%} of the packets. "
        "For more, run:"
    )
    if plan.margins or plan.packets < plan.default_packets:
        return Next(words, _again(plan, plan.params))
    all_failed = found.limits[0, -1] > fit.HIGHEST_SHARE
    margins = HIGHER_MARGINS if all_failed else LOWER_MARGINS
    return Next(words, _again(plan, plan.params, margins=margins))


def _confirmed(plan: Plan, tallies: Sequence[Tally]) -> Next:
    # No file can hold a negative coding_loss, and so none can name what such a margin sent.
    if not (best := results.least_confirmed([t for t in tallies if t.trial.margin >= 0])):
        return _unconfirmed(plan, tallies)
    s, loss = best.trial.schedule, as_coding_loss(best.trial.margin)
    lengths = " ".join(map(str, s.blocklengths))
    powers = " ".join(f"{power:.6g}" for power in s.powers)
    notes = [
        f"Confirmed through the 5G code: {best.losses:,} of {best.packets:,} packets were lost at "
        f"{best.trial.margin:g} dB.",
        f"That is {results.loss(best)} at 95 % confidence, for a target of {s.problem.outage:g}.",
        f"It holds for rounds of {lengths} at SNRs of {powers}, before the coding_loss.",
        f"The measured mean energy is {results.energy(best)}.",
    ]
    path, values = _path(plan), {**plan.given, "rounds": str(s.problem.rounds), "coding_loss": loss}
    words = f"This schedule was confirmed, with coding_loss: {loss} on top of its powers.\n{s!r}"
    words += f"\n\n{path} holds that link. For its design, run:"
    command = options.command("design", params=path, out=plan.out)
    return Next(words, command, _text(plan, notes, values))


def _unconfirmed(plan: Plan, tallies: Sequence[Tally]) -> Next:
    if packets := results.deeper(plan, tallies):
        margins = " ".join(f"{margin:g}" for margin in plan.margins)
        command = _again(plan, plan.params, margins=margins, packets=packets)
        return Next("Nothing is confirmed yet. To count more, run:", command)
    if plan.margins or plan.packets < plan.fewest_to_confirm:
        packets = max(plan.packets, plan.default_packets, 2 * plan.fewest_to_confirm)
        command = _again(plan, plan.params, packets=packets)
        return Next("Nothing is confirmed yet. To search for a margin, run:", command)
    words = "Nothing is confirmed. Ease the file's latency, max_power or target, and then run:"
    return Next(words, _again(plan, plan.params, packets=plan.asked_packets))


def _path(plan: Plan) -> Path:
    """Where the run's own file goes, which is never over the one that it read."""
    stem = "confirmed" if plan.confirming else "fitted"
    usual = plan.out / f"{stem}.yaml"
    return plan.out / f"{stem}-again.yaml" if is_same_file(usual, plan.params) else usual


def _again(plan: Plan, params: Path, **more: object) -> str:
    """This command, with the same versions, on the same workers."""
    same = {"versions": _versions(plan), "workers": plan.workers, "scheduler": plan.scheduler}
    return options.command("ldpc", params=params, out=plan.out, **more, **same)


def _versions(plan: Plan) -> str:
    return "" if plan.versions == ldpc.VERSIONS else options.spelt(plan.versions)


def _text(plan: Plan, notes: Sequence[str], values: Mapping[str, Any]) -> str:
    """A parameter file, under some comments."""
    if _versions(plan):
        notes = [*notes, f"It was counted with the redundancy versions set to {_versions(plan)}."]
    if plan.is_sweep:
        notes = [*notes, "These values are the first feasible combination of a sweep."]
    lines = [f"# {note}" for note in notes]
    lines += [f"{key}: {_written(value)}" for key, value in values.items()]
    return "\n".join(lines) + "\n"


def _written(value: str) -> str:
    """A value as it was typed, in quotes if YAML would read anything into it."""
    plain = re.fullmatch(r"[-+]?[\w.][\w .%/^*+-]*", value) and value == value.strip()
    return value if plain else json.dumps(value, ensure_ascii=False)
