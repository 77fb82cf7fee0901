"""Run notebooks in kernels that give the same result on any machine, and stop at once."""

import atexit
import functools
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from subprocess import Popen
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

KEPT = "collapsed", "jupyter", "tags"  # of a cell's metadata: what it is for, and if it is folded
POLL_SECONDS = 0.1  # on Windows, Ctrl-C cannot break into a wait

_started: list[Popen[bytes]] = []


@functools.cache
def hide_users_settings() -> None:
    """From now on, kernels see this very package, and no matplotlibrc or IPython profile."""
    no_profile = tempfile.mkdtemp(prefix="harq-ipython-")
    atexit.register(shutil.rmtree, no_profile, ignore_errors=True)
    os.environ.update(MATPLOTLIBRC=os.devnull, IPYTHONDIR=no_profile, PYTHONPATH=_python_path())
    # The matrices are tiny, so more threads only get in each other's way.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # PYTHONOPTIMIZE would skip the notebooks' checks, which are assert statements.
    for name in "MPLBACKEND", "PYTHONSTARTUP", "PYTHONOPTIMIZE", "PYTHONWARNINGS":
        os.environ.pop(name, None)


def _python_path() -> str:
    """This package and the user's PYTHONPATH, in the order in which this process searches them."""
    ours = str(Path(__file__).resolve().parents[2])
    theirs = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    wanted = {ours, *map(os.path.realpath, theirs)}  # in full, since a kernel starts elsewhere
    searched = dict.fromkeys(map(os.path.realpath, [*sys.path, ours]))
    return os.pathsep.join(folder for folder in searched if folder in wanted)


class OwnKernel(AsyncKernelManager):
    """Starts this very Python, whichever kernels Jupyter's path holds."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

    async def start_kernel(self, **settings: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**settings)
        _started.append(self.provisioner.process)  # type: ignore[union-attr]


def execute_all(runs: Mapping[Path, Mapping[str, Any]], cwd: Path) -> Generator[tuple[Path, Any]]:
    """Run two at a time, and give each as it ends. An error or Ctrl-C stops the rest."""
    hide_users_settings()
    # papermill would hold Ctrl-C back until its cell ends, so it never gets the main thread.
    pool, jobs = ThreadPoolExecutor(2), {}
    try:
        for path, values in runs.items():
            jobs[pool.submit(_papermill, path, values, cwd)] = path
        while jobs:
            for job in wait(jobs, POLL_SECONDS, FIRST_COMPLETED).done:
                yield jobs.pop(job), _tidied(job.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # A kernel may still be starting, so they are ended until no job is left.
        while wait([job for job in jobs if not job.cancelled()], POLL_SECONDS).not_done:
            while _started:
                _started.pop().kill()


def _papermill(notebook: Path, parameters: Mapping[str, Any], cwd: Path) -> Any:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    source = nbformat.read(notebook, 4)  # given a path, papermill would fill in its braces
    try:
        return papermill.execute_notebook(
            source,
            None,
            dict(parameters),
            kernel_name="python3",
            kernel_manager_class=OwnKernel,
            progress_bar=False,
            shutdown_kernel="immediate",
            stderr_file=sys.stderr,  # a long sweep's progress bar, and any warning
            resources={"metadata": {"path": str(cwd)}},
            extra_arguments=["--IPKernelApp.log_level=CRITICAL", "--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        reason = str(error.evalue).strip() or "a check failed"
        raise ValueError(f"{notebook.stem}, cell {error.exec_count}: {reason}") from error
    except RuntimeError as error:  # the kernel was killed, or never started
        raise ValueError(f"{notebook.stem} did not finish ({error}); nothing was saved") from error


def _tidied(run: Any) -> Any:
    # The rest is what JupyterLab would write, and the same on every machine.
    language = {key: x for key, x in run.metadata.language_info.items() if key != "version"}
    run.metadata = {"kernelspec": run.metadata.kernelspec, "language_info": language}
    for cell in run.cells:
        cell.metadata = {key: cell.metadata[key] for key in KEPT if cell.metadata.get(key)}
        if cell.cell_type == "code":  # progress bars and widgets mean nothing once it has run
            cell.outputs = [o for o in cell.outputs if not _is_progress(o)]
            for output in cell.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return run


def _is_progress(output: Any) -> bool:
    """A progress bar comes in pieces, and the last one may be only its newline."""
    text = output.get("text", "")
    return output.get("name") == "stderr" and (text.lstrip("\n").startswith("\r") or text.isspace())
