"""`harq notebooks`: a copy laid out as the repository is, so that its data and links work."""

import os
import re
import shutil
from pathlib import Path

from harq.cli.running import PACKAGE, ROOT
from harq.cli.staging import staged

COPIED = "notebooks/*.ipynb", "examples/*.yaml", "docs/*.md", "figures/**/[!.]*.*"
HOMES = {"harq": PACKAGE.parent}  # in a wheel, the source alone is not under ROOT
# The file that a link names: inline, by reference, or in HTML, whose quote a notebook escapes.
LINK = re.compile(r"""(?:\]\(<?|\]: +<?|(?:href|src)=\\?["'])([\w./-]+\.\w+)""")


def main(out: Path = Path()) -> None:
    names = [path.relative_to(ROOT) for pattern in COPIED for path in ROOT.glob(pattern)]
    for page in (name for name in names if name.suffix in (".md", ".ipynb")):  # as `names` grows
        links = LINK.findall((ROOT / page).read_text(encoding="utf-8"))
        linked = {Path(os.path.normpath(page.parent / link)) for link in links} - set(names)
        names += [name for name in linked if (HOMES.get(name.parts[0], ROOT) / name).is_file()]
    new = [name for name in names if not os.path.lexists(out / name)]
    if new:  # a whole copy may be read-only
        with staged(out, guarded=False) as scratch:  # no file is in the way of these
            for name in new:
                (scratch / name.parent).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(HOMES.get(name.parts[0], ROOT) / name, scratch / name)
    print(f"Copied {len(new)} files to {out}, and left {len(names) - len(new)} that were there.")
    print("Run jupyter lab in that folder, and open notebooks/00_overview.ipynb.")
