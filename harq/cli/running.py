"""What the commands share: their files, their checks, and plain errors."""

import errno
import functools
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
INSTALLED = (PACKAGE / "_files").is_dir()  # a wheel keeps the notebooks, docs and figures there
ROOT = PACKAGE / "_files" if INSTALLED else PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
PATIENCE = 3  # seconds without a word
STOP_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]
NO_ROOM = [os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


def execute(notebook: Path, parameters: Mapping[str, Any], cwd: Path) -> Any:
    """`notebook` as run from a fresh kernel in `cwd`, without the marks of when or where."""
    require_extra("notebooks", "papermill", "ipykernel", "ipywidgets")
    from harq.cli.kernels import execute_all  # Jupyter takes a second to load

    [(_, run)] = execute_all({notebook: parameters}, cwd)
    return run


@contextmanager
def working_on(what: str) -> Iterator[None]:
    """Say so in a plain line if the block takes long, and again at growing intervals."""
    done = threading.Event()

    def tell() -> None:
        waited = 0
        while not done.wait(pause := min(waited or PATIENCE, 10 * PATIENCE)):
            waited += pause
            print(f"Still working on {what}, after {waited} s", flush=True)

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def check_folder(out: Path) -> Path:
    """Refuse a folder that cannot be written to. Give it, or the nearest parent that exists."""
    out = out.resolve()
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir():
        raise ValueError(f"cannot write to {out}: {existing} is a file; name a folder")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"cannot write to {out}: {existing} is read-only; name another folder")
    return existing


def require_extra(extra: str, *modules: str) -> None:
    """Refuse to go on without these `modules`, which come with that `extra` of the package."""
    if missing := " and ".join(name for name in modules if not find_spec(name)):
        package = "harq" if INSTALLED else "."
        raise ValueError(f'this command needs {missing}: run pip install "{package}[{extra}]"')


def run_command(main: Callable[[], None]) -> None:
    """Run `main`, and turn a user's mistake or interruption into plain words and a status."""
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _interrupt)
    warnings.simplefilter("ignore")  # what one library says of another is of no use to the user
    for kind in UserWarning, RuntimeWarning:
        warnings.filterwarnings("always", category=kind, module=r"(harq|scripts|__main__)\b")
    warnings.showwarning = lambda message, *_, **__: _warn_once(str(message))
    # Where the output cannot hold a character, as in a pipe on Windows, the rest still shows.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        main()
    except (ValueError, OSError) as error:
        for reason in NO_ROOM:  # found by its words, which are all that comes back from a kernel
            if reason in str(error):
                sys.exit(f"error: cannot write a file ({reason}): make room, or write elsewhere")
        faults = re.split(r"\n(?=\(\d+\) )", str(error))  # a line each, if they are numbered
        sys.exit("error: " + "\n".join(" ".join(fault.split()) for fault in faults))
    except KeyboardInterrupt:
        sys.exit("interrupted: earlier results are unchanged")


def _interrupt(*_: object) -> None:
    for number in STOP_SIGNALS:  # a second Ctrl-C must not cut the clean-up short
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


@functools.cache
def _warn_once(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
