"""Notebook 08 in JupyterLab, driven as a user would."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import harq
from harq.parameters.link import Link
from tests.designer.test_answer import EXAMPLE, NOTEBOOK, command, rows

NAME = NOTEBOOK.name
PROBLEM = harq.Problem(bits=256, latency=400, rounds=1, outage=1e-5, fixed_delay=20)
JOULES = Link(400e3, 110, 5).joules


@pytest.fixture
def lab(tmp_path):
    """The address of a copy of the notebook, in a JupyterLab with no settings of the user's."""
    shutil.copy(NOTEBOOK, tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    options = (
        "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}",
        "--LabApp.news_url=None", "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    )  # fmt: skip
    own = {name: str(tmp_path / f".{name}") for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")}
    line = sys.executable, "-m", "jupyterlab", *options
    with subprocess.Popen(
        line, cwd=tmp_path, env=os.environ | own | {"JUPYTER_TOKEN": token}
    ) as server:
        try:
            while server.poll() is None and not listening(port):
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/lab/tree/{NAME}?token={token}"
        finally:
            server.terminate()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def menu(page, name, item):
    page.locator(".lm-MenuBar-itemLabel", has_text=name).click()
    page.locator(".lm-Menu-itemLabel").get_by_text(item, exact=True).click()


def open_notebook(page, lab):
    """In a window of 1280 by 800, with the file browser open."""
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(lab)
    expect(page.locator(".jp-StatusBar-TextItem", has_text="Idle")).to_be_visible()
    expect(page.locator(".jp-FileBrowser")).to_be_visible()


def run_all(page):
    menu(page, "Run", "Run All Cells")
    page.wait_for_timeout(500)  # a run may end too soon for its start to be seen
    expect(page.locator(".jp-Notebook-ExecutionIndicator")).to_have_attribute("data-status", "idle")


def scroll_to(page, part):
    """JupyterLab draws only the cells near the view, so go down from the top."""
    outer = page.locator(".jp-WindowedPanel-outer")
    for top in range(0, 6000, 400):
        outer.evaluate("(outer, top) => outer.scrollTo(0, top)", top)
        page.wait_for_timeout(100)
        if part.count() and part.first.is_visible():
            break
    part.first.evaluate("part => part.scrollIntoView()")


def set_line(page, text):
    """Type over the line of the values that is kept for it, which ends in a comment of its own."""
    scroll_to(page, line := page.locator(".cm-line", has_text=re.compile("# max_power|# mine")))
    line.click()
    page.keyboard.press("End")
    page.keyboard.press("Shift+Home")
    page.keyboard.insert_text(f"{text}  # mine")


def expect_the_outcome(page, words):
    """The page's last output, which must be whole in the view where Run All leaves it."""
    last = page.locator(".jp-Cell").last.locator(".jp-OutputArea")
    expect(last).to_contain_text(words)
    expect(last).to_be_in_viewport(ratio=0.95)
    assert "Traceback" not in last.inner_text()


def slide(page, name, key, label):
    """Press an arrow key on a slider until it reads `label`."""
    slider = page.locator(".widget-slider", has_text=name)
    for _ in range(30):
        if (now := slider.locator(".widget-readout").inner_text()) == label:
            return
        slider.locator(".noUi-handle").press(key)
        expect(slider.locator(".widget-readout")).not_to_have_text(now)
    pytest.fail(f"{name} never reached {label}")


def expect_the_librarys_answer(page, problem):
    best = min(
        (harq.solve(replace(problem, rounds=m)) for m in range(1, 5)), key=lambda s: s.energy
    )
    answer = page.locator(".harq-answer")
    expect(answer).to_contain_text(f"rounds is {best.problem.rounds}.")
    expect(answer).to_contain_text(f"{1e9 * JOULES * best.energy:.4g} nJ")
    lengths = page.locator(".harq-panel table").first.locator("tbody td:nth-child(2)")
    expect(lengths).to_have_text(list(map(str, best.blocklengths)))
    expect(page.locator(".harq-panel img")).to_have_count(2)
    return best


def test_a_design_is_found_with_the_sliders_and_kept(page, lab, tmp_path):
    open_notebook(page, lab)
    run_all(page)
    expect_the_outcome(page, "340.2 nJ")
    page.screenshot(path=tmp_path / "outcome.png")
    scroll_to(page, panel := page.locator(".harq-panel"))
    expect_the_librarys_answer(page, PROBLEM)
    # A scroll stops on a whole pixel, which can lie just past the panel's top.
    panel.evaluate("panel => (panel.style.scrollMarginTop = '2px', panel.scrollIntoView())")
    page.screenshot(path=tmp_path / "sliders.png")
    for part in panel.locator(".widget-slider, img, table, p").all():
        expect(part).to_be_in_viewport(ratio=0.99)
    places = [slider.bounding_box() for slider in panel.locator(".widget-slider").all()]

    readout = panel.locator(".widget-slider", has_text="antennas").locator(".widget-readout")
    readout.click(force=True)
    assert not readout.evaluate("text => (text.focus(), document.execCommand('insertText', 0, 4))")
    expect(readout).to_have_text("1")

    slide(page, "deadline", "ArrowLeft", "250 µs")
    slide(page, "feedback wait", "ArrowRight", "300 µs")
    expect(page.locator(".harq-answer")).to_contain_text("no schedule. The feedback wait of 300 µs")
    expect(panel.locator("img, table")).to_have_count(0)
    assert [slider.bounding_box() for slider in panel.locator(".widget-slider").all()] == places
    name = panel.locator("input[type=text]")
    for typed, said in ("", "has no name"), ("none.yaml", "have no schedule"):
        name.fill(typed)
        page.get_by_text("Save these values").click()
        expect(panel).to_contain_text(said)
    name.fill("my-link.yaml")

    slide(page, "feedback wait", "ArrowLeft", "40 µs")
    slide(page, "deadline", "ArrowRight", "700 µs")
    slide(page, "message size", "ArrowLeft", "16 bytes")
    best = expect_the_librarys_answer(page, replace(PROBLEM, bits=128, latency=280, fixed_delay=16))
    page.get_by_text("Save these values").click()
    expect(panel).to_contain_text("Saved.")
    page.screenshot(path=tmp_path / "saved.png")
    text = (tmp_path / "my-link.yaml").read_text(encoding="utf-8")
    assert text.strip() == panel.locator("pre").inner_text().strip()
    page.get_by_text("Save these values").click()
    expect(panel).to_contain_text("exists already")
    printed = command(tmp_path / "my-link.yaml", tmp_path / "out")
    assert page.locator(".harq-answer").inner_text().partition(": ")[2].strip() in printed
    row = rows(tmp_path / "out" / "schedules.csv")[best.problem.rounds - 1]
    assert row["blocklengths"].split() == list(map(str, best.blocklengths))

    menu(page, "File", "Save Notebook")
    expect(page.locator(".lm-TabBar-tab.jp-mod-dirty")).to_have_count(0)
    saved = json.loads((tmp_path / NAME).read_text(encoding="utf-8"))["metadata"]
    saved["language_info"].pop("version")  # the one part that differs between machines
    assert saved == json.loads(NOTEBOOK.read_text(encoding="utf-8"))["metadata"]
    menu(page, "Kernel", "Shut Down Kernel")
    expect(page.locator(".jp-StatusBar-TextItem", has_text="No Kernel")).to_be_visible()

    open_notebook(page, lab + "&reset")
    scroll_to(page, first := page.locator("blockquote", has_text="For the values at the top"))
    expect(first).to_contain_text("340.2 nJ")
    outputs = page.locator(".jp-OutputArea", has=first)
    expect(outputs.locator("img")).to_have_count(2)
    expect(outputs.locator("tbody tr")).to_have_count(4)
    page.screenshot(path=tmp_path / "reopened.png")
    scroll_to(page, remedy := page.get_by_text("to get the sliders back"))
    expect(remedy).to_be_in_viewport()


def test_a_move_takes_the_answer_down_while_a_slow_solve_goes_on(page, lab):
    open_notebook(page, lab)
    run_all(page)
    scroll_to(page, panel := page.locator(".harq-panel"))
    slide(page, "Rician factor", "ArrowLeft", "20 dB")
    expect(page.locator(".harq-answer")).not_to_contain_text("340.2 nJ")
    slide(page, "antennas", "ArrowRight", "2")
    slide(page, "message size", "ArrowLeft", "24 bytes")
    expect(panel.locator("pre")).to_contain_text("bits: 24 bytes")
    assert "32 bytes" not in panel.inner_text()
    expect(page.locator(".harq-answer")).to_contain_text("To send 24 bytes")

    slide(page, "hopping", "ArrowRight", "on")
    run_all(page)
    expect_the_outcome(page, "340.2 nJ")


def test_run_all_ends_on_the_outcome_of_the_text_alone(page, lab, tmp_path):
    open_notebook(page, lab)
    answer = page.locator("blockquote", has_text="For the values at the top")
    for line, outcome in (
        ("antennas: 4", "85.04 nJ"),
        ("# antennas: 4", "340.2 nJ"),
        ("antenas: 4", "did you mean antennas?"),
        ("modulation = QPSK", "write 'modulation: QPSK'"),
        ("outage: 1e-5", "both outage and reliability are given"),
        ("max_power: -30 dBm", "There is no schedule"),
        ("max_power: 20", "Warning. max_power: 20 is read as a linear SNR"),
        ("max_power: 1 msec0", "1 msec0"),
    ):
        set_line(page, line)
        run_all(page)
        expect_the_outcome(page, outcome)
    page.screenshot(path=tmp_path / "refused.png")
    scroll_to(page, under_the_values := page.locator("blockquote", has_text="There is no answer"))
    expect(under_the_values).to_contain_text("1 msec0")
    expect(answer).to_have_count(0)


def test_an_example_can_be_pasted_in_and_its_readouts_are_whole(page, lab, tmp_path):
    open_notebook(page, lab)
    scroll_to(page, line := page.locator(".cm-line", has_text="# max_power"))
    line.click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(f'out = ""\nvalues = """\n{EXAMPLE.read_text(encoding="utf-8")}"""')
    run_all(page)
    expect_the_outcome(page, "1.909 µJ")
    scroll_to(page, panel := page.locator(".harq-panel"))
    slide(page, "deadline", "ArrowRight", "30 OFDM symbols")
    expect(panel).to_contain_text("MCS")
    page.screenshot(path=tmp_path / "frame.png")
    for readout in panel.locator(".widget-readout").all():
        assert readout.evaluate("text => text.scrollWidth <= text.clientWidth"), (
            readout.inner_text()
        )
