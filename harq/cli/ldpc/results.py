"""What `harq ldpc` says before it starts, and what its counts show: verdict, table, picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from harq.cli.ldpc import ledger
from harq.cli.ldpc.ledger import Tally
from harq.cli.ldpc.plan import Plan
from harq.cli.options import named, spelt
from harq.designer import wording
from harq.notebook import measured, plots
from harq.notebook._csv import FIELDS, write_csv
from harq.radio.model import radio_of
from harq.table import Table

DEEPER = 5  # times the packets. At the default, that confirms 0.8 of the target in place of 0.55


def introduction(plan: Plan) -> str:
    """What is about to be sent."""
    lines = [repr(plan.schedule)]
    if plan.confirming:
        lines.insert(0, "Each margin sends the schedule designed for it. The file's own gives:")
    lines += [f"Caution: {text}" for text in plan.cautions]
    if plan.repeating:
        m, share = next(iter(plan.repeating.items()))
        lines.append(
            f"Caution: Round {m} spends {share:.0%} of its bits on ones that were sent before, "
            "while others are still unsent, so it may help less than the model expects. Fewer "
            "rounds can cost less, or far more: to find out, confirm both and compare their "
            "measured energies."
        )
    if plan.versions is None:
        lines.append("Each round reads on where the last one stopped, which 5G cannot do.")
    first = plan.margins or [round(plan.link.coding_loss or 0, 3)]
    if reason := ledger.why_unused([plan.trial(margin) for margin in first], plan.out):
        lines.append(reason)
    most = named("packets", plan.packets)
    lines.append(f"\n{_course(plan)}, or at {most}. Ctrl-C keeps what is done.")
    if plan.packets < plan.fewest_to_confirm:
        lines.append(f"To confirm the target takes at least {plan.fewest_to_confirm:,} packets.")
    return "\n".join(lines)


def _course(plan: Plan) -> str:
    at_enough = f"stops at {ledger.ENOUGH_LOSSES} lost packets"
    if plan.margins:
        return f"Each margin {at_enough}"
    if plan.confirming:
        return (
            f"The margins start at the file's coding_loss, and close in to {ledger.STEP} dB. "
            "Each stops once it is shown not to be enough"
        )
    return (
        f"The margins climb to {ledger.LADDER[-1]:g} dB, until one is confirmed. Each {at_enough}"
    )


def table(tallies: Sequence[Tally]) -> Table:
    """The counts, as a reader wants them."""
    return Table({
        "margin (dB)": [tally.trial.margin for tally in tallies],
        "packets": [f"{tally.packets:,}" for tally in tallies],
        "lost": [tally.losses for tally in tallies],
        "loss, at 95 % confidence": [loss(tally) for tally in tallies],
        "energy (N0)": [tally.energy for tally in tallies],
    })  # fmt: skip


def least_confirmed(tallies: Sequence[Tally]) -> Tally | None:
    return next((tally for tally in tallies if tally.confirmed), None)


def undecided(tallies: Sequence[Tally]) -> list[Tally]:
    """The margins below the least that is confirmed, and above the last that is not enough."""
    found: list[Tally] = []
    for tally in tallies:
        if tally.confirmed:
            break
        found = [] if tally.rejected else [*found, tally]
    return found


def deeper(plan: Plan, tallies: Sequence[Tally]) -> int | None:
    """A PACKETS that may confirm an undecided margin, if one has lost less than the target."""
    target = plan.schedule.problem.outage
    if any(t.losses < target * t.packets and t.packets == plan.packets for t in undecided(tallies)):
        return max(DEEPER * plan.packets, plan.default_packets, 2 * plan.fewest_to_confirm)
    return None


def verdict(plan: Plan, tallies: Sequence[Tally]) -> list[str]:
    """The verdict on some tallies, whose margins rise."""
    target, best = plan.schedule.problem.outage, least_confirmed(tallies)
    below = tallies[: tallies.index(best)] if best else tallies
    short = [tally.trial.margin for tally in below if tally.rejected]
    unsure = ", ".join(f"{tally.trial.margin:g}" for tally in undecided(tallies))
    said = [f"{short[-1]:g} dB is not enough."] if short else []
    if unsure:
        said.append(f"At {unsure} dB the packets are too few to tell.")
    if packets := deeper(plan, tallies):
        said.append(
            f"More packets may confirm {'a lower margin' if best else 'a margin'}: run it again "
            f"with {named('packets', packets)}, which keeps these counts."
        )
    if best:
        least = (
            f"The least margin shown to meet the target of {target:g} is {best.trial.margin:g} dB. "
            f"Its loss is {loss(best)}, at 95 % confidence."
        )
        if not below:
            said.append(f"A lower one may do too: set {named('margins')}.")
        return [" ".join([least, *said]), _cost(plan, best)]
    if not unsure:
        advice = f" Try higher {named('margins')}." if plan.margins else ""
        return [
            f"No margin tried is enough for the target of {target:g}: at {short[-1]:g} dB the loss "
            f"is {loss(tallies[-1])}.{advice}"
        ]
    if not packets:
        said.append(f"The loss is too near the target there: try higher {named('margins')}.")
    return [" ".join([f"No margin is shown to meet the target of {target:g}.", *said])]


def loss(tally: Tally) -> str:
    """The share lost, with its limits at 95 % confidence."""
    share, low, high = tally.limits
    return f"{share:.2g} ({low:.2g} to {high:.2g})" if share else f"under {high:.2g}"


def energy(tally: Tally) -> str:
    """The measured mean, with its joules if the link has a budget."""
    s, link = tally.trial.schedule, tally.trial.link
    said = f"{tally.energy:.5g} N0 a message"
    if link.battery_joules:  # the margin replaces the coding_loss in these
        joules = tally.energy * link.battery_joules / 10 ** ((link.coding_loss or 0) / 10)
        said += f", which is {wording.with_prefix(joules, 'J')}"
        said += " from the battery" * bool(link.amplifier_efficiency or s.energy > s.radiated)
    return said


def _cost(plan: Plan, best: Tally) -> str:
    trial, cost = best.trial, f"It spends {energy(best)}"
    s, margin, allowed = trial.schedule, trial.margin, trial.link.coding_loss or 0
    # A file that is being confirmed has the margin in its model already.
    modelled = np.dot(s.sent, trial.costs(margin if plan.confirming else 0))
    lines = [f"{cost}: {best.energy / modelled - 1:+z.0%} on the model's {modelled:.5g} N0."]
    if max(s.powers) * 10 ** ((margin - allowed) / 10) > s.problem.max_power:
        lines.append("With that margin, the loudest round is over max_power.")
    if plan.confirming:
        return " ".join(lines)
    if allowed and margin <= allowed:
        lines.append(f"The file's coding_loss of {allowed:g} dB covers it.")
    elif margin > 0:
        lines.append(f"For this schedule, that means coding_loss: {margin:g} dB.")
    return " ".join(lines)


def draw(found: measured.Measurement, folder: Path) -> None:
    with plots.fixed_style():
        ax = plots.fixed_axes()
        ax.set(xlabel=measured.MARGIN, ylabel=measured.LOSS, yscale="log")
        ax.set_title(f"{found.schedule.problem.bits} bits through the 5G LDPC code")
        measured.draw(ax, found, "measured, with 95 % limits", plots.COLOURS[0])
        measured.draw_model(ax, found, "the model", plots.COLOURS[0])
        measured.draw_target(ax, found)
        plots.picture(ax, "ldpc", str(folder))


def write_table(path: Path, tallies: Sequence[Tally]) -> None:
    """A row for each margin. docs/ldpc.md gives the columns."""
    rows = [as_row(tally) for tally in tallies]
    write_csv(path, [rows[0].keys(), *(row.values() for row in rows)])


def as_row(tally: Tally) -> dict[str, object]:
    trial, s = tally.trial, tally.trial.schedule
    radio = radio_of(s.problem)
    row = {
        **{name: getattr(s.problem, name) for name in FIELDS},
        "blocklengths": s.blocklengths,
        "powers": s.powers,
        "margin_db": trial.margin,
        "packets": tally.packets,
        "failures": tuple(tally.failures.tolist()),
        "energy": tally.energy,
        **{name: getattr(radio, name) for name in measured.FIRST_RADIO_FIELDS},
        "sent": tuple(tally.sent.tolist()),
        "undetected": tally.undetected,
        "versions": spelt(trial.versions),
    }
    return row | vars(radio)  # the radio's other fields come last
