"""`harq design`: run notebook 08 on a parameter file, and keep what it writes."""

import json
from dataclasses import MISSING, fields
from pathlib import Path

from harq.cli import options
from harq.cli.running import NOTEBOOKS, execute
from harq.cli.staging import staged
from harq.parameters import DEFAULT_ROUNDS, read_parameters, sweep
from harq.parameters.link import Link
from harq.problem import Problem

NOTEBOOK = NOTEBOOKS / "08_your_link.ipynb"
PICTURES = [f"{name}.{kind}" for name in ("timeline", "tradeoff") for kind in ("pdf", "png")]


def main(params: Path, out: Path) -> None:
    if (out / "00_overview.ipynb").exists():
        raise ValueError(f"writing to {out} would overwrite notebook 08: choose another folder")
    given = read_parameters(params, complete=True)
    count = len(sweep(given))
    # A key that the file leaves out takes the model's default, not the notebook's example.
    absent = {
        f.name: str(f.default).removesuffix(".0")
        for f in fields(Problem)
        if f.default not in (MISSING, None)
    }
    absent |= dict.fromkeys(Link._fields, "unknown")
    values = {"rounds": DEFAULT_ROUNDS, **absent, **given, "out": "."}
    with staged(out, outdated=PICTURES) as scratch:
        print(f"Solving {count:,} problem{'s' * (count > 1)}", flush=True)
        run = execute(NOTEBOOK, values, scratch)
        (scratch / NOTEBOOK.name).write_text(json.dumps(run, indent=1), encoding="utf-8")
    for cell in run.cells:
        if "answer" in cell.metadata.get("tags", []):
            for shown in (output.get("data", {}) for output in cell.outputs):
                if "text/plain" in shown and "image/png" not in shown:
                    print(shown["text/plain"].replace("harq ldpc", options.command("ldpc")) + "\n")
    pictures = ", its pictures" if any((out / name).exists() for name in PICTURES) else ""
    print(f"The notebook{pictures} and its tables are in {out}")
