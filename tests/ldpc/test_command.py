"""`make ldpc` itself: on local workers, on a real scheduler, and when something is stopped."""

import csv
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import distributed
import pytest

ROOT = Path(__file__).resolve().parents[2]
LINK = "bits: 64\nlatency: 150\nrounds: 2\noutage: 1e-2\n"
RUN = "MARGINS=0 4 5", "PACKETS=4000"


@pytest.fixture
def start():
    """Start a command in a process group of its own, which ends with the test."""
    started = []

    def start(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, start_new_session=True, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def make(out, *variables, text=LINK):
    (params := out.with_suffix(".yaml")).write_text(text)
    return "make", "-s", "-C", str(ROOT), "ldpc", f"PARAMS={params}", f"OUT={out}", *variables


def finished(process):
    said, _ = process.communicate(timeout=600)
    assert process.returncode == 0 and "Traceback" not in said, said
    return said


def wait_for_batches(out, count, process):
    def done():
        return sum(path.read_text().count("\n") for path in out.glob("ldpc-batches/*"))

    deadline = time.monotonic() + 300
    while done() < count:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """What one local worker says and writes."""
    out = tmp_path_factory.mktemp("ldpc") / "it's $(here)"
    status = "git", "-C", str(ROOT), "status", "--short"
    before = subprocess.run(status, capture_output=True).stdout
    result = subprocess.run(make(out, *RUN, "WORKERS=1"), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert subprocess.run(status, capture_output=True).stdout == before
    return result.stdout, (out / "ldpc.csv").read_text()


def test_it_names_a_margin_and_stops_each_in_time(undisturbed):
    said, table = undisturbed
    assert "meet the target of 0.01 is 4 dB" in said and "coding_loss: 4 dB" in said
    rows = list(csv.DictReader(table.splitlines()))
    assert [row["packets"] for row in rows] == ["512", "4000", "4000"]
    assert int(rows[0]["failures"].split()[-1]) >= 100


def test_a_cluster_that_loses_a_worker_gives_the_same_counts(undisturbed, start, tmp_path):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", (sys.executable, "-m", "dask")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL}
    start(*dask, "scheduler", *local, "--port", str(port), **quiet)
    worker = *dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"
    workers = [start(*worker, "--local-directory", str(tmp_path), **quiet) for _ in range(2)]
    with distributed.Client(address, timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
    run = start(*make(out := tmp_path / "out", *RUN, f"SCHEDULER={address}"))
    wait_for_batches(out, 4, run)
    workers[0].kill()
    assert not (out / "ldpc.csv").exists()
    finished(run)
    assert (out / "ldpc.csv").read_text() == undisturbed[1]


def test_interrupted_runs_resume_and_keep_earlier_results(undisturbed, start, tmp_path):
    out = tmp_path / "out"
    finished(start(*make(out, "MARGINS=4", "PACKETS=100", text=LINK + "antennas: 2")))
    earlier = (out / "ldpc.csv").read_text()
    for batches, stop in (4, signal.SIGINT), (10, signal.SIGKILL):
        run = start(*make(out, *RUN))
        wait_for_batches(out, batches, run)
        os.killpg(run.pid, stop)
        said, _ = run.communicate(timeout=60)
        assert run.returncode and (out / "ldpc.csv").read_text() == earlier
        assert stop == signal.SIGKILL or ("same command" in said and "Traceback" not in said), said
    assert "Resuming" in finished(start(*make(out, *RUN)))
    assert (out / "ldpc.csv").read_text() == undisturbed[1]


def test_a_scheduler_that_is_not_there_is_named(start, tmp_path):
    run = start(*make(tmp_path / "out", f"SCHEDULER=127.0.0.1:{free_port()}"))
    said, _ = run.communicate(timeout=120)
    assert run.returncode and "no scheduler answers" in said and "Traceback" not in said
