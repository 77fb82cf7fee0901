"""`harq notebooks`: a copy laid out as the repository is, so that its data and links work."""

import os
import shutil
from pathlib import Path

from harq.cli.running import ROOT
from harq.cli.staging import staged

COPIED = "notebooks/*.ipynb", "examples/*.yaml", "docs/*.md", "figures/**/[!.]*.*"


def main(out: Path = Path()) -> None:
    names = [path.relative_to(ROOT) for pattern in COPIED for path in ROOT.glob(pattern)]
    new = [name for name in names if not os.path.lexists(out / name)]
    if new:  # a whole copy may be read-only
        with staged(out, guarded=False) as scratch:  # no file is in the way of these
            for name in new:
                (scratch / name.parent).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(ROOT / name, scratch / name)
    print(f"Copied {len(new)} files to {out}, and left {len(names) - len(new)} that were there.")
    print("Run jupyter lab in that folder, and open notebooks/00_overview.ipynb.")
