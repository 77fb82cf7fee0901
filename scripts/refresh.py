"""`make notebooks`: run the notebooks, or those named, and store their outputs."""

import sys
from pathlib import Path

import nbformat

from harq.cli.running import NOTEBOOKS, execute, run_command
from harq.cli.staging import staged


def main() -> None:
    with staged(NOTEBOOKS, guarded=False) as scratch:  # each replaces the file that it ran
        for notebook in list(map(Path, sys.argv[1:])) or sorted(NOTEBOOKS.glob("*.ipynb")):
            print(notebook.name, flush=True)
            nbformat.write(execute(notebook, {}, NOTEBOOKS), scratch / notebook.name)


if __name__ == "__main__":
    run_command(main)
