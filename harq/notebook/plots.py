"""One style for every figure, and the way each is shown and saved."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

ENERGY = r"mean energy $E$ (units of $N_0$)"
GAIN = r"energy saved over one shot, $G$ (%)"
LATENCY = r"latency $N$ (channel uses)"
ROUNDS = r"number of rounds $M$"
BITS = r"message size $B$ (bits)"

# Colours that colour-blind readers can tell apart; the dashes do the same in greyscale.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#222222", "#cc79a7", "#e69f00", "#56b4e9", "#888888"]
DASHES = ["-", "--", "-.", ":", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 2)), (0, (1, 3))]
MARKERS = "os^Dv<>p"

STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "font.size": 10,
    "grid.color": "#e6e6e6",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
}


def axes(xlabel: str, ylabel: str, **settings: Any) -> Axes:
    """A new figure, one column wide; `settings` go to `Axes.set`, as in `xscale="log"`."""
    return panels({"xlabel": xlabel, "ylabel": ylabel, **settings})[0]


def panels(*settings: Mapping[str, Any]) -> list[Axes]:
    """A new figure with a panel for each of `settings`, side by side."""
    plt.rcParams.update(STYLE)
    width = 4.8 if len(settings) == 1 else min(4.2 * len(settings), 10)
    row = plt.subplots(1, len(settings), figsize=(width, 3.5), squeeze=False)[1][0]
    for ax, setting in zip(row, settings, strict=True):
        ax.set(**setting)
    return list(row)


def show(name: str = "", out: str = "", data: Mapping[str, Iterable[Any]] | None = None) -> None:
    """Add legends and display the figure. Given a folder `out`, also save it, and its `data`."""
    figure = _finish()
    if out:
        _save(figure, Path(str(out)) / name, data)
    plt.show()


def png() -> bytes:
    """Close the figure and return it as a picture, for a widget to hold."""
    _finish().savefig(picture := io.BytesIO(), format="png")
    plt.close()
    return picture.getvalue()


def _finish() -> Figure:
    figure = plt.gcf()
    for ax in figure.axes:
        if ax.get_legend_handles_labels()[0] and not ax.get_legend() and not figure.legends:
            ax.legend()
        low, high = ax.get_xlim()
        if ax.get_xscale() == "log" and low > 0.5 and high < min(400 * low, 10**5):
            # Over a decade or two, the default labels collide or are too few.
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
    return figure


def _save(figure: Figure, stem: Path, data: Mapping[str, Iterable[Any]] | None) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})  # the same bytes
    figure.savefig(stem.with_suffix(".png"), dpi=160)
    if data is not None:
        with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
            rows = zip(*(map(_cell, column) for column in data.values()), strict=True)
            csv.writer(file, lineterminator="\n").writerows([data, *rows])


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if value == value else ""  # a gap in a curve stays empty
    return value
