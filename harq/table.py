"""A small table that reads well both as text and in Jupyter; a `Schedule` prints as one."""

from collections.abc import Iterable, Mapping
from html import escape


class Table:
    """Named columns under an optional title. Floats show five significant digits.

    >>> Table({"M": [1, 2], "energy": [346.2831, None]})
    M  energy
    1  346.28
    2       -
    """

    def __init__(self, columns: Mapping[str, Iterable[object]], title: str = "") -> None:
        self.title = title
        self.rows = [tuple(columns), *zip(*(map(_text, c) for c in columns.values()), strict=True)]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in self.rows]
        return "\n".join([self.title, *lines] if self.title else lines)

    def _repr_html_(self) -> str:
        head, *body = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for index, row in enumerate(self.rows)
            for tag in ["td" if index else "th"]
        )
        title = f"<p><b>{escape(self.title)}</b></p>" if self.title else ""
        return f"{title}<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def _text(value: object) -> str:
    if value is None or value != value:  # a gap in a curve is None or NaN
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
