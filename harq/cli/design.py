"""`harq design`: print a link's answer, and then run notebook 08 for its pictures and tables."""

import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from harq.cli import options
from harq.cli.running import NOTEBOOKS, check_folder, execute, working_on
from harq.cli.staging import staged
from harq.designer import _curve, design, readback
from harq.designer.answer import for_sweep
from harq.designer.controls import advice, controls
from harq.designer.tables import sweep_table
from harq.parameters.file import read_text
from harq.parameters.sweep import parameters_in, sweep, swept_keys
from harq.problem import InfeasibleError
from harq.table import Table

NOTEBOOK = NOTEBOOKS / "08_your_link.ipynb"
PICTURES = [f"{name}.{kind}" for name in ("timeline", "tradeoff") for kind in ("pdf", "png")]


def main(params: Path, out: Path) -> None:
    if (out / "00_overview.ipynb").exists():
        raise ValueError(f"writing to {out} would overwrite notebook 08: choose another folder")
    check_folder(out)
    text = read_text(params)
    with working_on("the report"):
        for part in _report(parameters_in(text, str(params), complete=True)):
            print(str(part).replace("harq ldpc", options.command("ldpc")) + "\n", flush=True)
    with staged(out, outdated=PICTURES) as scratch, working_on("the pictures and the notebook"):
        run = _run_notebook(text, scratch)
        (scratch / NOTEBOOK.name).write_text(json.dumps(run, indent=1), encoding="utf-8")
    pictures = ", its pictures" if any((out / name).exists() for name in PICTURES) else ""
    print(f"The notebook{pictures} and its tables are in {out}")


def _report(given: Mapping[str, Any]) -> Iterator[str | Table]:
    """Each part as soon as it is known."""
    cases = sweep(given)
    (link, problem), rounds = design.shown_case(cases), design.allowed_rounds(cases)
    try:
        found = for_sweep(given, cases)
    except InfeasibleError:
        fewest = replace(problem, rounds=rounds[0])
        yield advice(fewest, controls(link, fewest), rounds)
    else:
        yield from found._parts()
        yield from filter(None, [_curve.why_none(found.schedule, rounds)])
    yield readback.table(given, link)
    if swept_keys(given):
        doubts: list[str] = []
        bar = None if sys.stdout.isatty() and sys.stderr.isatty() else False
        yield sweep_table(given, cases, design.solved([p for _, p in cases], doubts, bar))
        yield from (f"Caution, for the sweep: {doubt}" for doubt in dict.fromkeys(doubts))


def _run_notebook(text: str, cwd: Path) -> Any:
    """With the file's text in its first cell, where its user can go on editing it."""
    notebook = json.loads(NOTEBOOK.read_text(encoding="utf-8"))
    cell = next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")
    before, _, after = "".join(cell["source"]).split('"""')
    quoted = text.strip("\ufeff\r\n").replace("\\", "\\\\").replace('"', '\\"')
    cell["source"] = f'{before}"""\n{quoted}\n"""{after}'
    with TemporaryDirectory() as folder:
        source, known = Path(folder, NOTEBOOK.name), Path(folder, "known")
        source.write_text(json.dumps(notebook), encoding="utf-8")
        known.write_bytes(pickle.dumps(design.KNOWN))
        os.environ[design.HANDED_ON] = str(known)
        try:
            return execute(source, {"out": "."}, cwd)
        finally:
            del os.environ[design.HANDED_ON]
