"""The make targets on a user's machine: odd settings, a copied folder, and Ctrl-C."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import termios
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from tests import pictures
from tests.cli.test_figures_and_design import LINK, ROOT, contents

DESIGN = "design", "PARAMS=examples/link.yaml"
MAKES_OWN = "MAKEFLAGS", "MAKELEVEL", "MFLAGS", "PYTHON", "PYTHONPATH", "PARAMS", "OUT"


def environment(**changes):
    kept = {k: v for k, v in os.environ.items() if k not in MAKES_OWN and "CONDA" not in k}
    return kept | {name: str(value) for name, value in changes.items()}


def make(folder, *arguments, **changes):
    command = ["make", *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment(**changes), capture_output=True, text=True
    )


def succeeds(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def as_conda():
    """This very Python, dressed as an active conda environment, so that make sets nothing up."""
    return {"CONDA_PREFIX": sys.prefix, "CONDA_DEFAULT_ENV": "another-name"}


@pytest.fixture
def odd_settings(tmp_path):
    (rc := tmp_path / "matplotlibrc").write_text(
        "text.usetex: True\nfont.family: monospace\nsavefig.bbox: tight\nbackend: TkAgg\n"
    )
    (kernel := tmp_path / "jupyter" / "kernels" / "python3").mkdir(parents=True)
    spec = {"argv": ["false", "{connection_file}"], "display_name": "x", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    return {"MPLBACKEND": "svg", "MATPLOTLIBRC": rc, "JUPYTER_PATH": tmp_path / "jupyter"}


@pytest.fixture
def checkout(tmp_path):
    """A copy of the project with no environment."""
    skipped = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    return Path(shutil.copytree(ROOT, tmp_path / "first", ignore=skipped))


@pytest.mark.slow
def test_odd_settings_change_no_byte_of_a_design(tmp_path, as_conda, odd_settings):
    succeeds(make(ROOT, *DESIGN, f"OUT={tmp_path / 'plain'}", **as_conda))
    succeeds(make(ROOT, *DESIGN, f"OUT={tmp_path / 'odd'}", **as_conda, **odd_settings))
    plain, odd = contents(tmp_path / "plain"), contents(tmp_path / "odd")
    notebooks = [json.loads(files.pop("08_your_link.ipynb"))["cells"] for files in (plain, odd)]
    shown = [[c["outputs"] for c in cells if c.get("outputs")] for cells in notebooks]
    assert odd == plain and shown[0] == shown[1]
    assert sum(len(pictures.in_outputs(outputs)) for outputs in shown[1]) >= 2


@pytest.mark.slow
def test_odd_settings_change_no_figure_and_fail_no_test(tmp_path, as_conda, odd_settings):
    """All the figures go through one `plots.show`, so one notebook stands for them."""
    succeeds(make(ROOT, "figures", "ONLY=6", f"OUT={tmp_path / 'out'}", **as_conda, **odd_settings))
    [fresh] = (tmp_path / "out").glob("*.png")
    pictures.assert_same(fresh.read_bytes(), (ROOT / "figures/fig6.png").read_bytes(), "")
    some = "-n 0 -k '06_riemann or test_pictures'"
    result = make(ROOT, "test", PYTEST_ADDOPTS=some, **as_conda, **odd_settings)
    assert " passed" in succeeds(result)


def test_harq_leaves_the_users_matplotlib_settings_alone():
    code = """
import matplotlib
matplotlib.use("agg")
matplotlib.rcParams["font.size"] = 17
before = dict(matplotlib.rcParams)
from harq.notebook import diagrams, plots
assert dict(matplotlib.rcParams) == before
plots.axes("x", "y").plot([1, 2])
plots.png()
assert dict(matplotlib.rcParams) == before
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_a_conda_environment_without_harq_is_passed_over(tmp_path):
    plan = succeeds(make(ROOT, "-n", "figures", CONDA_PREFIX=tmp_path, CONDA_DEFAULT_ENV="base"))
    assert ".venv/bin/python -m harq figures" in plan


@pytest.mark.slow
def test_a_retry_and_then_a_copy_each_run_their_own_code(checkout, tmp_path, as_conda):
    """The suite's own set-up installs the whole lock, so here the library's packages will do."""
    lock = checkout / "requirements.lock"
    needed = re.findall(r"(?m)^(?:numpy|scipy|pyyaml|tqdm)==.*\n", lock.read_text(encoding="utf-8"))
    lock.write_text("".join(needed), encoding="utf-8")
    # A failed set-up leaves an environment behind, on an interpreter that does not work.
    (checkout / ".venv" / "bin").mkdir(parents=True)
    (checkout / ".venv" / "bin" / "python").symlink_to(shutil.which("false"))
    assert make(checkout, ".venv/ready", "PYTHON=false").returncode != 0
    succeeds(make(checkout, ".venv/ready", f"PYTHON={sys.executable}"))
    assert (checkout / ".venv/bin/python").resolve() == Path(sys.executable).resolve()

    copy = Path(shutil.copytree(checkout, tmp_path / "my {copy} é", symlinks=True))
    (checkout / "harq" / "__init__.py").write_text("raise RuntimeError('the original')")
    assert "Setting up" in succeeds(make(copy, ".venv/ready"))
    where = [copy / ".venv/bin/python", "-I", "-c", "import harq; print(harq.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(copy))
    assert "Setting up" not in succeeds(make(copy, ".venv/ready"))
    assert "340.2 nJ" in succeeds(make(copy, *DESIGN, "OUT=again", **as_conda))


@pytest.fixture
def long_sweep(tmp_path):
    def write(count):
        delays = [round(0.002 * k, 3) for k in range(count)]
        (tmp_path / "sweep.yaml").write_text(f"{LINK}fixed_delay: {delays}\n")
        return "design", f"PARAMS={tmp_path / 'sweep.yaml'}", f"OUT={tmp_path / 'out'}"

    return write


@pytest.mark.slow
def test_on_a_terminal_a_sweep_has_a_bar_and_ctrl_c_loses_nothing(tmp_path, long_sweep, as_conda):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "schedules.csv").write_text("earlier")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    streams = {"stdout": terminal, "stderr": terminal, "start_new_session": True}
    command, shown = ["make", *long_sweep(3000)], b""
    with subprocess.Popen(command, cwd=ROOT, env=environment(**as_conda), **streams) as process:
        os.close(terminal)
        while b"%|" not in shown:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal sends it
        with suppress(OSError):  # which is how a terminal ends
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert b"interrupted" in shown and b"100%|" not in shown and b"Traceback" not in shown
    assert contents(tmp_path / "out") == {"schedules.csv": b"earlier"}


@pytest.mark.slow
def test_in_a_pipe_and_in_the_saved_notebook_a_sweep_has_no_bar(tmp_path, long_sweep, as_conda):
    result = make(ROOT, *long_sweep(1300), **as_conda)  # from 10,000 problems, a bar would be sure
    assert "the 20 cheapest" in succeeds(result) and "%|" not in result.stdout + result.stderr
    assert b'"stderr"' not in contents(tmp_path / "out")["08_your_link.ipynb"]


@pytest.mark.slow
def test_the_lab_offers_this_python_first(odd_settings):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = "--no-browser", "--ip=127.0.0.1", f"--port={port}", "--IdentityProvider.token=t"
    command = [sys.executable, "-m", "scripts.lab", *options]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, cwd=ROOT, env=environment(**odd_settings)) as lab:
        try:
            for _ in range(120):
                try:
                    answer = direct.open(f"http://127.0.0.1:{port}/api/kernelspecs?token=t")
                    break
                except OSError:
                    time.sleep(0.5)
            kernel = json.load(answer)["kernelspecs"]["python3"]
        finally:
            lab.terminate()
    assert "ipykernel_launcher" in kernel["spec"]["argv"]
