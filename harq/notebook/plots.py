"""One style for every figure, and the way each is shown and saved.

A notebook opens a figure with `axes` or `panels`, draws on it, and ends with `show`. The style
holds between those two calls; the user's own matplotlib settings return afterwards.
"""

import io
import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL.PngImagePlugin import PngInfo

from harq.notebook import drawn
from harq.notebook._csv import write_csv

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
SHARP_DPI = 160  # a PNG has more dots than it is shown at, for dense screens and for print
LIVE_DPI = 130  # for a slider's redraw, where time counts too
CSV_DIGITS = 10

_users_settings: dict[Any, Any] = {}  # set aside while one of our figures is open


def axes(xlabel: str, ylabel: str, **settings: Any) -> Axes:
    """A new figure, one column wide; `settings` go to `Axes.set`, as in `xscale="log"`."""
    return panels({"xlabel": xlabel, "ylabel": ylabel, **settings})[0]


def panels(*settings: Mapping[str, Any]) -> list[Axes]:
    """A new figure with a panel for each of `settings`, side by side."""
    _use_our_style()
    width = 4.8 if len(settings) == 1 else min(4.2 * len(settings), 10)
    row = plt.subplots(1, len(settings), figsize=(width, 3.5), squeeze=False)[1][0]
    for ax, setting in zip(row, settings, strict=True):
        ax.set(**setting)
    return list(row)


@contextmanager
def fixed_style() -> Iterator[None]:
    """The style under which `fixed_axes` are made, drawn on and saved."""
    _use_our_style()
    plt.rcParams["figure.constrained_layout.use"] = False
    try:
        yield
    finally:
        _restore_users_style()


def fixed_axes() -> Axes:
    """Axes to draw on again and again: with fixed margins, they are quick and do not jump."""
    figure = Figure(figsize=(4.8, 3.2))
    FigureCanvasAgg(figure)
    ax = figure.add_axes((0.16, 0.15, 0.82, 0.76))
    ax.xaxis.set_label_coords(0.5, -0.11)
    ax.yaxis.set_label_coords(-0.145, 0.5)
    return ax


def wipe(ax: Axes) -> None:
    """Empty the axes but keep their ticks, which take longer to make than all the rest."""
    for artist in (*ax.lines, *ax.patches, *ax.texts, *ax.collections):
        artist.remove()
    ax.containers.clear()
    if ax.get_yscale() != "linear":
        ax.set_yscale("linear")
    ax.set_prop_cycle(None)
    ax.relim()
    ax.set_autoscale_on(True)


def strips(count: int) -> list[Axes]:
    """A new figure of wide, low panels, one above the other, as for timelines."""
    _use_our_style()
    return list(plt.subplots(count, 1, figsize=(7.5, 2.1 * count), squeeze=False)[1][:, 0])


def show(name: str = "", out: str = "", data: Mapping[str, Iterable[Any]] | None = None) -> None:
    """Add legends and display the figure. Given a folder `out`, also save it, and its `data`."""
    figure = _finish(plt.gcf())
    picture = _sharp_png(figure)
    if out:
        _save(figure, picture, Path(str(out)) / name, data)
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        # Sent by hand, so that the picture arrives whatever matplotlib's backend is.
        bundle = {"image/png": picture, "text/plain": repr(figure)}
        size = {"image/png": {"width": round(figure.bbox.width)}}
        from IPython.display import display

        display(bundle, metadata=size, raw=True)
        plt.close(figure)
    else:
        plt.show()
    _restore_users_style()


def picture(ax: Axes, name: str, out: str = "") -> bytes:
    """The PNG that `show` would display. Given a folder `out`, also save it."""
    figure = _finish(ax.figure)
    found = _sharp_png(figure)
    if out:
        _save(figure, found, Path(str(out)) / name, None)
    return found


def quick_png(ax: Axes) -> bytes:
    """A plainer PNG, for a slider's redraw."""
    found = io.BytesIO()
    _finish(ax.figure).savefig(found, format="png", dpi=LIVE_DPI, pil_kwargs={"compress_level": 1})
    return found.getvalue()


def png() -> bytes:
    """Close the figure and return it as a picture, for a widget to hold."""
    found = io.BytesIO()
    _finish(plt.gcf()).savefig(found, format="png")
    plt.close()
    _restore_users_style()
    return found.getvalue()


def _use_our_style() -> None:
    """Start from matplotlib's defaults, so that a `matplotlibrc` changes no picture."""
    kept = "backend", "backend_fallback", "interactive"
    ours = {key: plt.rcParamsDefault[key] for key in plt.rcParamsDefault if key not in kept}
    if not _users_settings:
        _users_settings.update({key: plt.rcParams[key] for key in ours})
    plt.rcParams.update(ours | STYLE)


def _restore_users_style() -> None:
    plt.rcParams.update(_users_settings)
    _users_settings.clear()


def _finish(figure: Any) -> Figure:
    for ax in figure.axes:
        if ax.get_legend_handles_labels()[0] and not ax.get_legend() and not figure.legends:
            ax.legend()
        low, high = ax.get_xlim()
        if ax.get_xscale() == "log" and low > 0.5 and high < min(400 * low, 10**5):
            # Over a decade or two, the default labels collide or are too few.
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
    drawn.round_off(figure)
    return figure


def _sharp_png(figure: Figure) -> bytes:
    notes = PngInfo()
    notes.add_text("Axes", json.dumps(drawn.describe(figure)), zip=True)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=SHARP_DPI, pil_kwargs={"pnginfo": notes})
    return picture.getvalue()


def _save(
    figure: Figure, picture: bytes, stem: Path, data: Mapping[str, Iterable[Any]] | None
) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    if stem.suffix.lower() in (".pdf", ".png", ".csv"):  # any other dot is part of the name
        stem = stem.with_suffix("")
    pdf = io.BytesIO()  # on a full disk, matplotlib's own writing ends in an AttributeError
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})  # the same bytes
    Path(f"{stem}.pdf").write_bytes(pdf.getvalue())
    Path(f"{stem}.png").write_bytes(picture)
    if data is not None:
        rows = zip(*data.values(), strict=True)
        write_csv(Path(f"{stem}.csv"), [data, *rows], CSV_DIGITS)
