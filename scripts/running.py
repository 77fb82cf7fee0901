"""Run notebooks through papermill, and publish what they write only if all of them succeed."""

import logging
import os
import shutil
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
KEPT = "collapsed", "jupyter", "tags"  # of a cell's metadata: what it is for, and if it is folded


def execute(notebook: Path, parameters: Mapping[str, Any], cwd: Path) -> Any:
    """`notebook` as run from a fresh kernel in `cwd`, without the marks of when or where."""
    import papermill  # it takes a second to load, and a mistake is reported before that

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        run = papermill.execute_notebook(
            notebook, None, dict(parameters), kernel_name="python3", progress_bar=False,
            shutdown_kernel="immediate",
            stderr_file=sys.stderr,  # a long sweep's progress bar, and any warning
            resources={"metadata": {"path": str(cwd)}},
            extra_arguments=["--IPKernelApp.log_level=CRITICAL", "--HistoryManager.enabled=False"],
        )  # fmt: skip
    except papermill.PapermillExecutionError as error:
        reason = " ".join(str(error.evalue).split()) or "a check failed"
        raise ValueError(f"{notebook.stem}, cell {error.exec_count}: {reason}") from error
    except RuntimeError as error:  # the kernel was killed, or never started
        raise ValueError(f"{notebook.stem} did not finish ({error}); nothing was saved") from error
    language = {"name": "python", "pygments_lexer": "ipython3"}
    run.metadata = {"kernelspec": run.metadata.kernelspec, "language_info": language}
    for cell in run.cells:
        cell.metadata = {key: cell.metadata[key] for key in KEPT if cell.metadata.get(key)}
        if cell.cell_type == "code":  # progress bars and widgets mean nothing once it has run
            cell.outputs = [o for o in cell.outputs if not o.get("text", "").startswith("\r")]
            for output in cell.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return run


@contextmanager
def staged(out: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `out` if the block ends without an error.

    The files named in `outdated` leave `out` then, if the block made no new ones.
    """
    out = out.resolve()
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir():
        raise ValueError(f"OUT={out}: {existing} is a file; name a folder")
    # On the same file system as `out`, each move is one atomic rename.
    scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=existing))
    try:
        yield scratch
        files = sorted(scratch.iterdir())
        for file in files:
            if (out / file.name).is_dir():
                raise ValueError(f"{out / file.name} is a folder: move it, or choose another OUT")
        out.mkdir(parents=True, exist_ok=True)
        handlers = {s: signal.signal(s, signal.SIG_IGN) for s in (signal.SIGINT, signal.SIGTERM)}
        try:
            for name in set(outdated) - {file.name for file in files}:
                (out / name).unlink(missing_ok=True)
            for file in files:
                file.replace(out / file.name)
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def path_from_make(name: str) -> Path | None:
    """The path given as `make NAME=path`, if any."""
    return Path(text).expanduser() if (text := os.environ.get(name)) else None


def run_command(main: Callable[[], None]) -> None:
    """Run `main`, and turn a user's mistake or interruption into one line and an exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit("interrupted: earlier results are unchanged")
