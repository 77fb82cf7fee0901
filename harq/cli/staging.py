"""A run's files appear together or not at all, and never at the cost of a file of the user's.

A folder's `RECORD` lists what harq wrote there, as `sha256sum` would. Only a file that still
matches it is replaced or removed. Any other that is in the way is kept under another name.
"""

import errno
import hashlib
import itertools
import os
import re
import shutil
import signal
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from harq.cli.running import STOP_SIGNALS, check_folder

RECORD = ".harq-record"
SCRATCH = ".unfinished-harq-"


@contextmanager
def staged(
    out: Path, outdated: Iterable[str] = (), costly: Collection[str] = (), guarded: bool = True
) -> Iterator[Path]:
    """A scratch folder whose files move into `out` if the block ends without an error.

    The files named in `outdated` leave `out` then, if the block made no new ones. Those in `costly`
    are kept even if an earlier run made them. Unless `guarded`, nothing is kept or recorded.
    """
    out = out.resolve()
    # On the same file system as `out`, each move is one atomic rename.
    with TemporaryDirectory("", SCRATCH, check_folder(out), ignore_cleanup_errors=True) as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        new.mkdir()
        yield new
        files = [path for path in sorted(new.rglob("*")) if path.is_file()]
        made = {path.relative_to(new).as_posix(): _digest(path) for path in files}
        out.mkdir(parents=True, exist_ok=True)
        with _undisturbed(out):
            stale = sorted(name for name in outdated if (out / name).is_file() and name not in made)
            names, kept = [*stale, *made], {}
            if guarded:
                record = _read_record(out)
                for name in names:
                    ours = made.get(name), None if name in costly else record.get(name)
                    if os.path.lexists(out / name) and not _is_one_of(out / name, ours):
                        kept[name] = _free_name(out / name)
                lines = (f"{digest}  {name}\n" for name, digest in sorted((record | made).items()))
                (new / RECORD).write_text("".join(lines), encoding="utf-8")
                names.append(RECORD)
            _swap(out, new, {name: kept.get(name, old / name) for name in names})
    for name, path in kept.items():
        why = "differed from the new one" if name in costly else "is not as harq recorded it"
        print(f"The earlier {out / name} {why}, so it is kept as {path}.")
    if removed := ", ".join(name for name in stale if name not in kept):
        print(f"Removed {removed} from {out}: an earlier run made them, and this did not.")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_record(out: Path) -> dict[str, str]:
    """Each name's digest. A line that is lost or damaged only means that a file is kept."""
    with suppress(OSError):
        text = (out / RECORD).read_text(encoding="utf-8", errors="replace")
        return {name: digest for digest, name in re.findall(r"(?m)^(\w{64})  (.+)$", text)}
    return {}


def _is_one_of(path: Path, digests: Collection[str | None]) -> bool:
    """A link or a write-protected file never is: the user made it so."""
    with suppress(OSError):
        mode = path.lstat().st_mode
        return stat.S_ISREG(mode) and bool(mode & stat.S_IWUSR) and _digest(path) in digests
    return False


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-earlier-{k}") for k in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _swap(out: Path, new: Path, aside: dict[str, Path]) -> None:
    """For each name, move the file of `out` aside, and that of `new` in. A failure undoes all."""
    with ExitStack() as undo:
        for name, place in aside.items():
            if (path := out / name).is_dir():
                raise ValueError(f"{path} is a folder: move it, or write elsewhere")
            try:
                for source, target in (path, place), (new / name, path):
                    if os.path.lexists(source):
                        _move(source, target)
                        undo.callback(_move, target, source)
            except OSError as error:
                raise ValueError(
                    f"cannot write {path} ({error.strerror}), so no file was changed: close any "
                    "program that has it open, move what is in its way, or write elsewhere"
                ) from error
        undo.pop_all()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # a subfolder may be on another disk
            raise
        shutil.move(source, target)


@contextmanager
def _undisturbed(out: Path) -> Iterator[None]:
    """Hold off Ctrl-C, and any other run that is about to move its files into `out`."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows and some file systems have no locks
            import fcntl

            handle = os.open(out, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
