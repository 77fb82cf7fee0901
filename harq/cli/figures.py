"""`harq figures`: draw the paper's eight figures by running their notebooks through papermill."""

import ast
import json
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
    "07_feedback_delay": "Figures 4 and 5",
    "04_more_rounds": "Figures 3a and 3b",
    "01_model": "Figure 1",
    "05_unlimited_latency": "Figures 2 and 3c",
    "06_riemann_limit": "Figure 6",
}
SWEPT = "rounds", "fixed_delay", "linear_delay"


def main(params: Path | None = None, out: Path = COMMITTED) -> None:
    given = read_parameters(params) if params else {}
    committed = out.resolve() == COMMITTED.resolve()  # then git has the earlier ones
    if committed and (params or INSTALLED):
        raise ValueError(f"give {options.named('out', 'folder')}, so that the paper's figures stay")
    runs = share_out(given)
    require_extra("notebooks", "papermill", "ipykernel")
    from harq.cli.kernels import execute_all  # a mistake is reported before Jupyter loads

    with staged(out, guarded=not committed) as scratch:
        print(f"Running {len(runs)} notebooks", flush=True)
        jobs = {NOTEBOOKS / f"{name}.ipynb": values | {"out": "."} for name, values in runs.items()}
        with closing(execute_all(jobs, scratch)) as finished:
            for done, (path, _) in enumerate(finished, 1):
                print(f"[{done}/{len(jobs)}] {path.stem}: {FIGURES[path.stem]}", flush=True)
    print(f"The figures are in {out.name if out == COMMITTED else out}")


def share_out(given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The parameters that each notebook takes, checked here before any kernel starts."""
    defaults = {name: declared(NOTEBOOKS / f"{name}.ipynb") for name in FIGURES}
    known = {key: None for values in defaults.values() for key in values if key != "out"}
    if unused := ", ".join(key for key in given if key not in known):
        raise ValueError(f"no figure uses {unused}: keep to {', '.join(known)}")
    runs = {}
    for name, values in defaults.items():
        runs[name] = {key: value for key, value in given.items() if key in values}
        written = {"latency": 1} | notebook.overridden(values, runs[name])
        notebook.read_sweep(**written)
        single = {key: value for key, value in written.items() if key not in SWEPT}
        problem = notebook.read_problem(**single, rounds=2)  # what each notebook starts from
        if "latency" in values and not feasible(problem):
            raise infeasibility(problem)
    return runs


def declared(path: Path) -> dict[str, Any]:
    """The defaults in a notebook's `parameters` cell."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    [cell] = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    lines: Any = ast.parse("".join(cell["source"])).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
