"""`make book`: build the README, the notebooks and the docs into a site, as docs/conf.py says."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harq.cli import options
from harq.cli.running import NOTEBOOKS, check_folder, run_command
from harq.cli.staging import staged

ROOT = NOTEBOOKS.parent
DEFAULT = ROOT / "build" / "book"
FOLDERS = "notebooks", "docs", "examples", "figures", "harq", "tests"  # the pages, and their links


def main() -> None:
    out = options.read({"out": os.environ.get("OUT")}).get("out", DEFAULT)
    check_folder(out)
    with tempfile.TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(scratch, "html", "site")
        gather(source)
        strict = "--fail-on-warning", "--quiet", "--doctree-dir", str(Path(scratch, "doctrees"))
        command = sys.executable, "-m", "sphinx", *strict, "--conf-dir", str(ROOT / "docs")
        if subprocess.call([*command, str(source), str(site)]):
            raise ValueError(f"Sphinx found the faults above, so {out} is unchanged")
        publish(site, out)
    print(f"Open {out / 'index.html'}")


def gather(source: Path) -> None:
    """Lay the sources out as in the repository, so that the links between them hold."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=unwanted)
    shutil.copy(ROOT / "README.md", source / "index.md")


def publish(site: Path, out: Path) -> None:
    """Write the site's files into `out`, and leave all others alone."""
    with staged(out) as scratch:
        shutil.copytree(site, scratch, dirs_exist_ok=True, copy_function=shutil.copyfile)


if __name__ == "__main__":
    run_command(main)
