"""What a figure's axes hold. `plots` rounds it, and stores it inside every PNG that it makes.

Pixels change with the fonts and the processor. This record does not, so the tests compare it
between a stored picture and a fresh one.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import AxLine
from matplotlib.scale import FuncTransform
from matplotlib.text import Annotation
from matplotlib.transforms import blended_transform_factory
from numpy.typing import ArrayLike

from harq.model import Array

DIGITS = 6  # far finer than a pixel, and far coarser than the noise between processors
_LOG_DECIMALS = 9  # the same, for a logarithm


def rounded(values: ArrayLike) -> Array:
    """`values` to `DIGITS` significant digits."""
    array = np.asarray(values, float)
    return np.reshape([float(f"{x:.{DIGITS}g}") for x in array.flat], array.shape)


def round_off(figure: Figure) -> None:
    """Round the lines and the limits, so that last-digit noise changes no byte of a saved file."""
    for ax in figure.axes:
        x_limits, y_limits = ax.get_xlim(), ax.get_ylim()
        for line in ax.lines:
            line.set_data(*rounded(line.get_xydata()).T)
        ax.set_xlim(*rounded(x_limits))
        ax.set_ylim(*rounded(y_limits))
        if "log" in (ax.get_xscale(), ax.get_yscale()):
            _round_logarithms(ax)


def _round_logarithms(ax: Axes) -> None:
    """NumPy's log10 has another last bit with AVX-512, and a PDF shows it in a marker's place."""
    rounding = FuncTransform(partial(np.round, decimals=_LOG_DECIMALS), np.asarray)
    x, y = (
        axis.get_transform() + rounding if axis.get_scale() == "log" else axis.get_transform()
        for axis in (ax.xaxis, ax.yaxis)
    )
    ax.transScale.set(blended_transform_factory(x, y))  # type: ignore[attr-defined]


def describe(figure: Figure) -> list[dict[str, Any]]:
    """For each of the axes: its words, scales and limits, and the points of everything on it."""
    shared_legend = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    return [
        {
            "words": _words(ax) + shared_legend,
            "scales": [ax.get_xscale(), ax.get_yscale()],
            "limits": rounded([ax.get_xlim(), ax.get_ylim()]).tolist(),
            "shapes": [[name, rounded(points).tolist()] for name, points in _shapes(ax)],
        }
        for ax in figure.axes
    ]


def _words(ax: Axes) -> list[str]:
    legend = ax.get_legend()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    if legend:
        texts += [legend.get_title(), *legend.get_texts()]
    return [text.get_text() for text in texts]


def _shapes(ax: Axes) -> list[tuple[str, Any]]:
    """A name and a list of (x, y) for each thing drawn."""
    shapes: list[tuple[str, Any]] = []
    for line in ax.lines:
        label = str(line.get_label())
        points: Any = line.get_xydata()
        if isinstance(line, AxLine):
            points = [line.get_xy1(), line.get_xy2() or (1, line.get_slope())]
        shapes.append(("line" if label.startswith("_") else f"line {label}", points))
    for patch in ax.patches:
        shapes.append(("patch", patch.get_patch_transform().transform(patch.get_path().vertices)))
    for text in ax.texts:
        shapes.append(("text", [text.xy if isinstance(text, Annotation) else text.get_position()]))
    for collection in ax.collections:
        outlines = [np.asarray(path.vertices) for path in collection.get_paths()]
        if isinstance(collection, ContourSet):  # noise can add or remove a vertex
            outlines = [np.quantile(xy, [0, 1], axis=0) for xy in outlines if len(xy)]
        shapes += [("outline", xy) for xy in outlines]
        shapes.append(("offsets", collection.get_offsets()))
    return shapes
