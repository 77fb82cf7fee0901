"""`harq figures`: draw the paper's eight figures by running their notebooks through papermill."""

import ast
import json
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from harq import notebook
from harq.cli import options
from harq.cli.running import INSTALLED, NOTEBOOKS, ROOT, require_extra
from harq.cli.staging import staged
from harq.parameters import read_parameters
from harq.solvers import feasible, infeasibility

COMMITTED = ROOT / "figures"
FIGURES = {  # the slowest first, so that two cores finish together
    "07_feedback_delay": ["4", "5"],
    "04_more_rounds": ["3a", "3b"],
    "01_model": ["1"],
    "05_unlimited_latency": ["2", "3c"],
    "06_riemann_limit": ["6"],
}
SWEPT = "rounds", "fixed_delay", "linear_delay"


def main(params: Path | None = None, out: Path = COMMITTED, only: Sequence[str] = ()) -> None:
    given = read_parameters(params) if params else {}
    committed = out.resolve() == COMMITTED.resolve()  # then git has the earlier ones
    if committed and (params or INSTALLED):
        raise ValueError(f"give {options.named('out', 'folder')}, so that the paper's figures stay")
    runs = share_out(given, _drawing(only))
    require_extra("notebooks", "papermill", "ipykernel")
    from harq.cli.kernels import execute_all  # a mistake is reported before Jupyter loads

    with staged(out, guarded=not committed) as scratch:
        print(f"Running {len(runs)} notebook{'s' * (len(runs) > 1)}", flush=True)
        jobs = {NOTEBOOKS / f"{name}.ipynb": values | {"out": "."} for name, values in runs.items()}
        with closing(execute_all(jobs, scratch)) as finished:
            for done, (path, _) in enumerate(finished, 1):
                drawn = " and ".join(f"Figure {figure}" for figure in FIGURES[path.stem])
                print(f"[{done}/{len(jobs)}] {path.stem}: {drawn}", flush=True)
    print(f"The figures are in {out.name if out == COMMITTED else out}")


def _drawing(figures: Sequence[str]) -> list[str]:
    """The notebooks that draw these figures; all of them, if none is named."""
    every = sorted(figure for drawn in FIGURES.values() for figure in drawn)
    if unknown := [figure for figure in figures if figure not in every]:
        asked = options.named("only", unknown[0])
        raise ValueError(f"{asked}: the paper has no such figure; give one of {', '.join(every)}")
    return [name for name, drawn in FIGURES.items() if set(drawn) & set(figures or every)]


def share_out(given: dict[str, Any], names: Iterable[str] = FIGURES) -> dict[str, dict[str, Any]]:
    """The parameters that each notebook takes, checked here before any kernel starts."""
    defaults = {name: declared(NOTEBOOKS / f"{name}.ipynb") for name in FIGURES}
    known = {key: None for values in defaults.values() for key in values if key != "out"}
    if unused := ", ".join(key for key in given if key not in known):
        raise ValueError(f"no figure uses {unused}: keep to {', '.join(known)}")
    runs = {}
    for name in names:
        values = defaults[name]
        runs[name] = {key: value for key, value in given.items() if key in values}
        written = {"latency": 1} | notebook.overridden(values, runs[name])
        notebook.read_sweep(**written)
        single = {key: value for key, value in written.items() if key not in SWEPT}
        problem = notebook.read_problem(**single, rounds=2)  # what each notebook starts from
        if "latency" in values and not feasible(problem):
            raise infeasibility(problem)
    return runs


def declared(path: Path) -> dict[str, Any]:
    """The defaults of a notebook's `parameters` cell, which may take some from the cells above."""
    found: dict[str, Any] = {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        lines: Any = ast.parse("".join(cell["source"])).body if cell["cell_type"] == "code" else []
        literals = (line for line in lines if not isinstance(line.value, ast.Name))
        found |= {line.targets[0].id: ast.literal_eval(line.value) for line in literals}
        if "parameters" in cell["metadata"].get("tags", []):
            break
    return found
