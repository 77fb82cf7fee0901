"""The link designer's two pictures, in the user's units."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import NullLocator
from scipy.optimize import isotonic_regression

from harq.designer._curve import Curve
from harq.designer.wording import dbm, si_prefix
from harq.model import Array
from harq.notebook.diagrams import BLUE
from harq.parameters.link import Link
from harq.schedule import Schedule

CLEARANCE = 3  # dB above the loudest round, and below the quietest
# Its ends are marked, so that a round too short to have a width still shows.
LEVEL: dict[str, Any] = {"color": BLUE, "linewidth": 2.4, "markeredgewidth": 1.4, "clip_on": False}
TICKS: dict[str, Any] = {"nbins": 5, "steps": [1, 2, 5, 10]}  # few: text takes longest to draw
MOST_LEVEL_LABELS = 6  # across a timeline; more are turned upright
STEEP = 10  # a curve that falls by more than this factor gets a logarithmic axis


def timeline(ax: Axes, schedule: Schedule, link: Link) -> None:
    """Each round's power against time, labelled with the share of messages that send it.

    Decibels have no zero to fill a bar from, so a round is a level in a band of full height.
    """
    time_unit, tick = _time_unit(link, schedule.problem.latency)
    if link.subcarriers:
        time_unit, tick = "OFDM symbols", 1 / link.subcarriers
    levels = np.array([dbm(power, link.watts or 1e-3) for power in schedule.powers])
    base, top = levels[np.isfinite(levels)].min() - CLEARANCE, levels.max() + CLEARANCE
    starts = tick * np.cumsum([0, *schedule.durations[:-1]])
    widths = tick * np.array(schedule.blocklengths)
    for start, width, level in zip(starts, widths, levels, strict=True):
        ax.axvspan(start, start + width, color=BLUE, alpha=0.1, linewidth=0.4)
        if np.isfinite(level):  # a silent round has none
            ax.plot([start, start + width], [level] * 2, "-|", **LEVEL)

    deadline, height = tick * schedule.problem.latency, top - base
    ax.plot([deadline] * 2, [base, top], "k--", linewidth=1)
    ax.text(1.01 * deadline, base + height / 2, "deadline", rotation=90, va="center", fontsize=8)
    ax.set(xlim=(0, 1.06 * deadline), ylim=(base, base + 1.45 * height))
    ax.locator_params(**TICKS)
    ax.set_xlabel(f"time ({time_unit})")
    ax.set_ylabel("transmit power (dBm)" if link.watts else "SNR (dB)")
    ax.set_title("The rounds, and how often each is sent", y=1)

    # Short rounds crowd together, so the labels stand in a row above, with lines to their levels.
    upright = len(starts) > MOST_LEVEL_LABELS
    gap = deadline * (min(1 / len(starts), 0.06) if upright else 1 / MOST_LEVEL_LABELS)
    middles, row = starts + widths / 2, base + 1.1 * height
    places = _spread(middles, gap, deadline)
    ends = zip(middles, np.maximum(levels, base), places, strict=True)
    leaders = [[(x, y), (x, top), (place, row)] for x, y, place in ends]
    ax.add_collection(LineCollection(leaders, colors="grey", linewidths=0.4, linestyles="-"))
    for place, share, power in zip(places, schedule.sent, schedule.powers, strict=True):
        words = f"{100 * share:.{3 if share > 0.1 else 2}g} %" if power else "silent"
        size = 8 if len(starts) < 24 else 6
        ax.text(place, row, words, ha="center", va="bottom", rotation=90 * upright, fontsize=size)


def _spread(wanted: Array, gap: float, end: float) -> Array:
    """The places nearest to those `wanted` that are `gap` apart, between 0 and `end`."""
    steps = gap * np.arange(len(wanted))
    return steps + isotonic_regression(wanted - steps).x.clip(gap / 2, end - gap / 2 - steps[-1])


def tradeoff(ax: Axes, schedule: Schedule, link: Link, curve: Curve) -> None:
    """The least energy against the deadline, with a star on the schedule's own."""
    time_unit, tick = _time_unit(link, schedule.problem.latency)
    energy_unit, worth = "N0", 1 / (link.amplifier_efficiency or 1)
    if link.battery_joules:
        prefix, size = si_prefix(schedule.energy * link.battery_joules)
        energy_unit, worth = f"{prefix}J", link.battery_joules / size
    ax.plot(tick * curve.deadlines, worth * curve.least, label="best schedule")
    ax.plot(tick * curve.deadlines, worth * curve.one_shot, label="one shot")
    own = worth * schedule.energy
    ax.plot(tick * schedule.problem.latency, own, "k*", markersize=11, label="your link")
    ax.locator_params(**TICKS)
    if schedule.energy > STEEP * np.nanmin(curve.least):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(lambda x, _: f"{x:.4g}".replace("e+0", "e").replace("+", ""))
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        rival = worth * curve.one_shot[curve.deadlines == schedule.problem.latency][0]
        ax.set_ylim(0, min(1.3 * ax.get_ylim()[1], np.fmax(3 * own, min(1.5 * rival, 10 * own))))
    ax.set(xlabel=f"deadline ({time_unit})", ylabel=f"mean energy ({energy_unit})")
    ax.set_title("What another deadline would cost", y=1)
    ax.legend(loc="upper right")


def _time_unit(link: Link, latency: int) -> tuple[str, float]:
    """The unit that suits a deadline, and a channel use in it."""
    if not link.symbol_rate:
        return "channel uses", 1
    prefix, size = si_prefix(latency / link.symbol_rate)
    return f"{prefix}s", 1 / (size * link.symbol_rate)
