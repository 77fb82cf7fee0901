"""Builds the virtual environments that make uses, and notices when one no longer fits.

It runs before anything is installed, and on whatever Python the user has, so it keeps to the
standard library and to syntax that an old Python can read.

    environment.py FOLDER LOCK [this-python]

With the last word, an environment that was built on another interpreter is replaced.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OLDEST = (3, 11)


def ensure(folder: Path, lock: Path, on_this_python: bool = False) -> Path:
    """Make `folder` an environment for this checkout, with `lock` installed; give its Python."""
    python, stamp = folder / "bin" / "python", folder / "ready"
    pins = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    wanted = json.dumps({"folder": str(folder), "pins": pins})
    recorded = _text(stamp)

    # The running Python may itself belong to the environment that is about to go.
    this_python = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
    its_python = os.path.realpath(python)
    keep_python = bool(recorded) and python.exists() and not on_this_python
    base = its_python if keep_python else this_python
    # An environment holds absolute paths, so a copied or moved one runs the original's code.
    if recorded:
        made_here = json.dumps(str(folder)) in recorded
    else:
        made_here = str(folder) in _text(folder / "bin" / "activate")
    reusable = made_here and its_python == base and (folder / "bin" / "pip").exists()
    if reusable and recorded == wanted:
        return python

    if not keep_python and sys.version_info < OLDEST:
        version = sys.version.split()[0]
        sys.exit(f"error: harq needs Python 3.11 or later, not {version}: add PYTHON=python3.11")
    print(f"Setting up {folder.name}, which takes a few minutes the first time", flush=True)
    if not reusable:
        _remove(folder)
        _run(base, "-m", "venv", str(folder))
    quietly = "--quiet", "--disable-pip-version-check"
    _run(str(python), "-m", "pip", "install", *quietly, "-r", str(lock))
    # This is what `pip install -e .` does, but that fails if the path holds braces.
    [packages] = folder.glob("lib/python*/site-packages")
    (packages / "harq.pth").write_text(os.path.relpath(ROOT, packages) + "\n")
    stamp.write_text(wanted)
    return python


def _text(path: Path) -> str:
    return path.read_text(errors="replace") if path.is_file() else ""


def _remove(folder: Path) -> None:
    if folder.is_symlink():  # what it points to is someone else's
        folder.unlink()
    elif folder.exists():
        shutil.rmtree(folder)


def _run(*command: str) -> None:
    if subprocess.call(command, cwd=ROOT):
        sys.exit(
            "error: the set-up failed, for the reason above. Mend that and run make again, "
            "or choose another Python, as in PYTHON=python3.12"
        )


if __name__ == "__main__":
    try:
        ensure(ROOT / sys.argv[1], ROOT / sys.argv[2], "this-python" in sys.argv[3:])
    except KeyboardInterrupt:
        sys.exit("interrupted: the set-up will go on the next time")
