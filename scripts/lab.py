"""`make lab`: JupyterLab on the overview, with this Python's kernel and this checkout's code."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    first = {"JUPYTER_PATH": Path(sys.prefix, "share", "jupyter"), "PYTHONPATH": ROOT}
    for name, folder in first.items():
        os.environ[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
    options = "--ServerApp.root_dir=.", "--allow-root", *sys.argv[1:]
    os.chdir(ROOT)
    command = sys.executable, "-m", "jupyterlab", "notebooks/00_overview.ipynb", *options
    os.execv(sys.executable, command)


if __name__ == "__main__":
    main()
