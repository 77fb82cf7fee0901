"""No command costs the user a file, and a run's results appear together or not at all."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from harq.cli import figures, kernels, notebooks
from harq.cli.running import ROOT
from harq.cli.staging import RECORD, staged
from scripts import book


def write(out, files, **options):
    with staged(out, **options) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)


def held(folder):
    """The text of all but the record. A folder that is left over is an error."""
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != RECORD}


def test_a_plain_second_run_leaves_no_litter_though_commands_share_the_folder(tmp_path, capsys):
    for run in "12":
        write(tmp_path, {"a.csv": run, "é b.pdf": run})
        write(tmp_path, {"c.csv": run})
    assert held(tmp_path) == {"a.csv": "2", "é b.pdf": "2", "c.csv": "2"}
    assert not capsys.readouterr().out


def test_files_from_before_the_record_are_set_aside_once_unless_they_are_the_same(tmp_path, capsys):
    before = {"a.csv": "mine", "a-earlier-1.csv": "older", "same.csv": "1", "other.csv": "mine"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    for run in "12":
        write(tmp_path, {"a.csv": run, "same.csv": run})
    assert held(tmp_path) == before | {"a.csv": "2", "same.csv": "2", "a-earlier-2.csv": "mine"}
    [said] = capsys.readouterr().out.splitlines()
    assert said.endswith(f"kept as {tmp_path / 'a-earlier-2.csv'}.")


def edit(path):
    path.write_text("notes")


def protect(path):
    path.chmod(0o444)


def link(path):
    path.symlink_to(path.replace(path.parent.parent / "elsewhere"))


@pytest.mark.parametrize("change", [edit, protect, link])
@pytest.mark.parametrize("files", [{"a.pdf": "2"}, {}], ids=["replaced", "outdated"])
def test_a_file_that_has_changed_is_kept_as_it_is(tmp_path, capsys, change, files):
    write(out := tmp_path / "out", {"a.pdf": "1", "b.pdf": "1"})
    change(path := out / "a.pdf")
    text, mode = path.read_text(), path.lstat().st_mode
    write(out, files, outdated=["a.pdf", "b.pdf"])
    assert held(out) == {"a-earlier-1.pdf": text, **files}
    assert (out / "a-earlier-1.pdf").lstat().st_mode == mode
    kept, removed = capsys.readouterr().out.splitlines()
    assert "a-earlier-1.pdf" in kept and removed.startswith("Removed b.pdf from")


def test_a_path_through_a_folder_that_does_not_exist_loses_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    write(tmp_path / "absent" / "..", {"a.csv": "1"})
    assert held(tmp_path) == {"a.csv": "1", "a-earlier-1.csv": "mine"}


def test_a_link_that_leads_nowhere_is_kept_too(tmp_path):
    (tmp_path / "a.csv").symlink_to("gone")
    write(tmp_path, {"a.csv": "1"})
    assert os.readlink(tmp_path / "a-earlier-1.csv") == "gone" and not (tmp_path / "gone").exists()


@pytest.mark.parametrize("damage", [b"", b"\xff\0[", b"0" * 64 + b"  a.csv\n", b"a.csv"])
def test_a_damaged_record_loses_nothing_and_is_mended(tmp_path, damage):
    write(tmp_path, {"a.csv": "1"})
    (tmp_path / RECORD).write_bytes(damage)
    for run in "23":
        write(tmp_path, {"a.csv": run})
    assert held(tmp_path) == {"a.csv": "3", "a-earlier-1.csv": "1"}


@pytest.mark.parametrize("busy", ["a.csv", "mine.csv", "new.csv", "old.pdf", "z.csv", RECORD])
def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(tmp_path, monkeypatch, busy):
    write(tmp_path, {"a.csv": "1", "old.pdf": "1", "z.csv": "1"})
    (tmp_path / "mine.csv").write_text("mine")
    before, replace = (held(tmp_path), (tmp_path / RECORD).read_text()), Path.replace

    def unless_open(source, target):
        if tmp_path / busy in (source, target):
            raise PermissionError(errno.EACCES, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    files = dict.fromkeys(["a.csv", "mine.csv", "new.csv", "z.csv"], "2")
    with pytest.raises(ValueError, match=rf"cannot write .*{busy} \(in use\).*close any program"):
        write(tmp_path, files, outdated=["old.pdf"])
    assert (held(tmp_path), (tmp_path / RECORD).read_text()) == before


def test_a_folder_in_the_way_changes_nothing(tmp_path):
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(ValueError, match="b.csv is a folder"):
        write(tmp_path, {"a.csv": "1", "b.csv": "1"})
    assert os.listdir(tmp_path) == ["b.csv"]


def test_files_reach_a_folder_on_another_disk(tmp_path, monkeypatch):
    def across(*_):
        raise OSError(errno.EXDEV, "another disk")

    monkeypatch.setattr(os, "rename", across)
    monkeypatch.setattr(Path, "replace", across)
    write(tmp_path, {"a.csv": "1"})
    assert held(tmp_path) == {"a.csv": "1"}


@pytest.mark.parametrize("committed", [True, False])
def test_only_a_checkouts_own_figures_are_replaced_unasked(tmp_path, monkeypatch, committed):
    def draw(jobs, scratch):
        (scratch / "fig1.pdf").write_text("new")
        yield from ()

    monkeypatch.setattr(kernels, "execute_all", draw)
    if committed:
        monkeypatch.setattr(figures, "COMMITTED", tmp_path)
    (tmp_path / "fig1.pdf").write_text("old")
    figures.main(out=tmp_path)
    assert held(tmp_path) == {"fig1.pdf": "new"} | (
        {} if committed else {"fig1-earlier-1.pdf": "old"}
    )
    assert (tmp_path / RECORD).exists() != committed


def test_the_book_keeps_a_users_page_and_replaces_its_own(tmp_path):
    site, out = tmp_path / "site", tmp_path / "out"
    for folder in site, out:
        (folder / "docs").mkdir(parents=True)
    (out / "docs" / "a.html").write_text("mine")
    for run in "12":
        (site / "docs" / "a.html").write_text(run)
        book.publish(site, out)
    assert held(out / "docs") == {"a.html": "2", "a-earlier-1.html": "mine"}


def test_a_copy_of_the_notebooks_is_whole_or_absent(tmp_path):
    (tmp_path / "figures").write_text("a file")
    with pytest.raises(ValueError, match="cannot write .*figures"):
        notebooks.main(tmp_path)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["figures"]


AT_ONCE = """
import pathlib, sys
from harq.cli.staging import staged

with staged(pathlib.Path(sys.argv[1])) as scratch:
    for k in range(200):
        (scratch / f"{k}.csv").write_text(sys.argv[2])
    print(flush=True)
    sys.stdin.read()
"""


def test_two_runs_at_once_both_succeed_and_do_not_mix(tmp_path):
    command = sys.executable, "-c", AT_ONCE, tmp_path
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": ROOT}
    with (
        subprocess.Popen([*command, "1"], **pipes) as first,
        subprocess.Popen([*command, "2"], **pipes) as second,
    ):
        for run in first, second:
            run.stdout.readline()
        for run in first, second:
            run.stdin.close()
        assert first.wait() == second.wait() == 0
    assert len(files := held(tmp_path)) == 200 and len(set(files.values())) == 1
