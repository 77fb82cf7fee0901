"""The link designer of notebook 08: the answer, and sliders that ask "what if"."""

import base64
import html
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import ipywidgets as widgets
from IPython.core.getipython import get_ipython
from IPython.display import DisplayHandle, display

from harq.designer import _curve, _rivals, design, pictures, report
from harq.designer.answer import described
from harq.designer.controls import Control, advice, changed, controls, value_of
from harq.designer.saving import command_for, parameter_file
from harq.notebook import plots
from harq.parameters.file import parse_entries
from harq.parameters.link import Link
from harq.parameters.sweep import combinations, read_all
from harq.problem import Problem
from harq.schedule import Schedule
from harq.solvers import feasible
from harq.table import Table

WIDGET = "application/vnd.jupyter.widget-view+json"
PICTURES = {
    "timeline": "The rounds of the schedule, as power against time",
    "tradeoff": "The least mean energy against the deadline",
}
BUSY = "Working out the curve…"
WIDTH = 430  # of a picture on the page, in pixels
_DRAWING = threading.Lock()  # all threads share matplotlib's settings
ROW = {"flex_flow": "row wrap"}
# Sized so that a laptop shows the sliders with all that they change. A slider ignores what is
# typed into its readout, so that is made read-only.
STYLE = """<style>
.harq-panel { --jp-widgets-inline-height: 20px; --jp-widgets-inline-label-width: 106px }
.harq-panel .widget-readout { pointer-events: none; -webkit-user-modify: read-only; width: 10.5em }
.harq-panel .widget-slider { width: 390px }
.harq-panel img { width: 345px; display: block }
.harq-panel .jp-RenderedHTMLCommon :is(p, td, th) { margin: 2px 0; padding: 0 6px }
</style>"""


class Panel:
    """The best of `rounds` for a problem. Given a folder `out`, its first pictures are saved."""

    _made: ClassVar[int] = 0  # a new panel stops the work that older ones do in the background

    def __init__(self, link: Link, problem: Problem, rounds: Sequence[int], out: str = "") -> None:
        Panel._made += 1
        self.link, self.start, self.rounds = link, problem, rounds
        self.controls = controls(link, problem)
        self.sliders = {
            key: _slider(control, value_of(problem, key)) for key, control in self.controls.items()
        }
        self.answer, self.table, self.notes, self.file = (widgets.HTML() for _ in range(4))
        self.timeline, self.tradeoff, self.saved = (widgets.HTML() for _ in range(3))
        self.rivals, self.grant = widgets.HTML(), widgets.HTML()
        # For programs that read them: the pictures, the table with its notes, and any delay.
        self.pictures = {name: widgets.Image(width=WIDTH) for name in PICTURES}
        self.details, self.status = widgets.HTML(), widgets.HTML()
        self.notes.layout.flex = "1 1 280px"  # beside a table, where there is room
        self.name = widgets.Text("my-link.yaml", description="file name")
        save = widgets.Button(description="Save these values")
        save.on_click(self._save)
        rows = [
            [*self.sliders.values()],
            [self.answer.add_class("harq-answer")],
            [self.timeline, self.tradeoff],
            [self.table, self.rivals, self.notes, self.grant],
            [self.name, save, self.saved],
            [self.file, widgets.HTML(STYLE)],
        ]
        self.widget = widgets.VBox([widgets.Box(row, layout=ROW) for row in rows])
        self.widget.add_class("harq-panel")
        self._screen = threading.RLock()  # held while an answer goes up or comes down
        with _DRAWING, plots.fixed_style():
            self._axes = {name: plots.fixed_axes() for name in PICTURES}
        self._out: str | None = out or ""  # None once the first pictures, which are kept, are drawn
        self.warned: list[str] = []  # the solver's cautions, those for the curve included
        self._first_pictures: dict[str, bytes] = {}
        self.redraw()  # outside any callback, so that a fault fails the notebook
        self._out, self._first = None, (self.sentence, self.schedule)
        undrawn = PICTURES.keys() - self._first_pictures.keys()
        if out:  # an earlier design's picture must not pass for this one's
            for name, kind in itertools.product(undrawn, ["pdf", "png"]):
                Path(str(out), f"{name}.{kind}").unlink(missing_ok=True)
        for slider in self.sliders.values():
            slider.observe(self._on_move, "value")

    @property
    def problem(self) -> Problem:
        """As the sliders have it, with the fewest rounds allowed."""
        problem = replace(self.start, rounds=min(self.rounds))
        for key, slider in self.sliders.items():
            if slider.value != value_of(problem, key):
                problem = changed(problem, key, slider.value)
        return problem

    @property
    def schedule(self) -> Schedule | None:
        """The best one for the sliders' values, or None; or any that was set since they moved."""
        return self._set[0] if self._set else design.best(self.problem, self.rounds, doubts=[])

    @schedule.setter
    def schedule(self, schedule: Schedule | None) -> None:
        self._set = [schedule]

    def redraw(self) -> None:
        """Show the answer for the sliders' values, and return once it is whole."""
        self._work_out(self._take_down())

    def show(self) -> None:
        """Display the answer for the first values, and then the sliders."""
        self.show_answer()
        self.show_sliders()

    def show_answer(self, place: DisplayHandle | None = None) -> None:
        """As ordinary outputs, which a saved notebook keeps. The first may replace a `place`."""
        sentence, schedule = self._first
        labelled = f"> **For the values at the top:** {sentence}"
        put = place.update if place else display
        put({"text/markdown": labelled, "text/plain": sentence}, raw=True)
        if schedule:
            display(report.rounds_table(schedule, self.link))
        for name, png in self._first_pictures.items():
            about = {"image/png": {"width": WIDTH, "alt": PICTURES[name]}}
            display({"image/png": png, "text/plain": PICTURES[name]}, metadata=about, raw=True)

    def show_sliders(self) -> None:
        """As a widget, which only a running kernel can show."""
        view = {WIDGET: self.widget._repr_mimebundle_()[WIDGET]}
        display(view | {"text/plain": "The sliders appear here in JupyterLab."}, raw=True)

    def _on_move(self, _: object) -> None:
        """In Jupyter, another thread solves, so that the next move is heard at once."""
        problem = self._take_down()
        if get_ipython():
            threading.Thread(target=self._follow, args=[problem], daemon=True).start()
        else:
            self._follow(problem)

    def _take_down(self) -> Problem:
        """Clear all that belongs to the old values, and give the new ones."""
        with self._screen:
            self._asked = problem = self.problem
            self._set = []
            self._say(problem, "Working…")
            self.text = parameter_file(self.link, problem, self.rounds, self.controls)
            self._put(problem, file=_page(self.text, "pre"), saved="")
        return problem

    def _follow(self, problem: Problem) -> None:
        made = Panel._made

        def check() -> None:
            self._stop_unless_asked(problem)
            if Panel._made != made:
                raise InterruptedError("the page was run again")

        try:
            self._work_out(problem, check)
        except Exception as error:  # Jupyter would hide it in a log
            with suppress(CancelledError):
                self._say(problem, f"They could not be worked out: {error}.")

    def _work_out(self, problem: Problem, check: design.Check = lambda: None) -> None:
        """The answer goes up first, and then the slower curve and grant. `check` stops the work."""
        link, rounds = self.link, self.rounds
        warned: list[str] = []
        self.warned = warned
        with suppress(CancelledError):
            combinations(read_all(dict(parse_entries(self.text))))  # refuses what the command would
            design.each(problem, rounds, check, warned)
            if not (schedule := design.best(problem, rounds, warned)):
                self._say(problem, advice(problem, self.controls, rounds, check))
                return
            found = described(schedule, link, rounds)
            self._say(problem, found.headline)
            table = _page(report.rounds_table(schedule, link))
            rivals = _page(_rivals.table(schedule, link, found.rivals))
            self._put(problem, table=table, rivals=rivals, notes=_cautions(found.cautions))
            self._draw(problem, "timeline", pictures.timeline, schedule, link)
            if no_curve := _curve.why_none(schedule, rounds):
                self._put(problem, tradeoff=_page(no_curve))
            else:
                self._put(problem, tradeoff=_page(BUSY), status=_page(BUSY))
                _, curve = _curve.explore(problem, rounds, schedule, check, warned)
                self._draw(problem, "tradeoff", pictures.tradeoff, schedule, link, curve)
                self._put(problem, notes=_cautions(found.cautions + warned))
            check()
            if self._out is None:  # the page itself gives the first values' grant, after the answer
                self._put(problem, grant="".join(map(_page, report.grant(schedule, link, rounds))))

    def _stop_unless_asked(self, problem: Problem) -> None:
        """Stop the work on a `problem` that the sliders have left."""
        if problem is not self._asked:
            raise CancelledError

    def _put(self, problem: Problem, **parts: str) -> None:
        """Fill these widgets, if the sliders still show the `problem`."""
        with self._screen:
            self._stop_unless_asked(problem)
            for name, value in parts.items():
                getattr(self, name).value = value
            self.details.value = self.table.value + self.notes.value

    def _say(self, problem: Problem, sentence: str) -> None:
        """Leave this sentence alone in the answer's place."""
        with self._screen:
            labelled = _page(f"For the sliders' values: {sentence}", "b")
            emptied = dict.fromkeys(["table", "rivals", "notes", "grant", "status", *PICTURES], "")
            self._put(problem, answer=labelled, **emptied)
            self.sentence = sentence
            for picture in self.pictures.values():
                picture.value = b""

    def _draw(self, problem: Problem, name: str, diagram: Callable[..., None], *what: Any) -> None:
        ax = self._axes[name]
        with _DRAWING, plots.fixed_style():
            plots.wipe(ax)
            diagram(ax, *what)
            if self._out is None:
                png = plots.quick_png(ax)
            else:
                png = self._first_pictures[name] = plots.picture(ax, name, self._out)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        with self._screen:
            self._put(problem, **{name: f"<img alt='{PICTURES[name]}' src='{source}'>"}, status="")
            self.pictures[name].value = png

    def _save(self, _: object) -> None:
        """Write the sliders' parameter file, but never over another file."""
        try:
            path = Path(os.path.expanduser(self.name.value.strip())).resolve()
            with path.open("x", encoding="utf-8") as file:
                file.write(self.text)
            said = f"Saved. To use it, run: {command_for(path)}"
            if not any(feasible(replace(self.problem, rounds=m)) for m in self.rounds):
                said = f"Saved as {path}, but these values have no schedule."
        except FileExistsError:
            taken = f"{path} exists already: give another name" if self.name.value.strip() else ""
            said = f"Nothing was saved, because {taken or 'the file has no name: type one'}."
        except (OSError, RuntimeError, ValueError) as error:
            said = f"Nothing was saved ({getattr(error, 'strerror', error)}): give another name."
        self.saved.value = _page(said)


def _slider(control: Control, value: Any) -> Any:
    options = [(control.label(x), x) for x in control.values]
    return widgets.SelectionSlider(
        description=control.name, options=options, value=value, continuous_update=False
    )


def _cautions(texts: list[str]) -> str:
    return "".join(_page(f"Caution: {text}") for text in dict.fromkeys(texts))


def _page(part: str | Table, tag: str = "p") -> str:
    if isinstance(part, Table):
        inner = part._repr_html_()
    else:
        inner = f"<{tag}>{html.escape(part, quote=False)}</{tag}>"
    return f"<div class='jp-RenderedHTMLCommon'>{inner}</div>"
