"""Read the values of a command, and spell a command as its user types one: with make, or not."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

PROGRAM = "HARQ_PROGRAM"  # the Makefile and `python -m harq` set this variable to their names
MOST_MARGIN = 60
READ_ON = "none"  # the word for `versions=None`


def program() -> str:
    return os.environ.get(PROGRAM, "harq")


def by_make() -> bool:
    return program() == "make"


def named(name: str, value: object = None) -> str:
    """An option, with any value: PACKETS=5 for make, and otherwise --packets 5."""
    if value is None:
        return name.upper() if by_make() else f"--{name}"
    if by_make():
        return f"{name.upper()}={value}"
    return str(value) if name == "params" else f"--{name} {value}"


def command(name: str, **values: object) -> str:
    """A line to type. The Makefile takes each value as it stands, so only a shell needs quotes."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    given = [named(key, join([str(value)])) for key, value in values.items() if value]
    return " ".join([program(), name, *given])


def read(typed: Mapping[str, str | list[str] | None]) -> dict[str, Any]:
    """The values of the options that are not empty, or a `ValueError` that names one."""
    values = {}
    for name, words in typed.items():
        text = " ".join(words) if isinstance(words, list) else words or ""
        try:
            if text.strip():
                values[name] = READERS[name](text)
        except ValueError as error:
            raise ValueError(f"{named(name, text)}: {error}") from None
    if "workers" in values and "scheduler" in values:
        raise ValueError(
            f"{named('workers')} starts local workers, and {named('scheduler')} uses a cluster's: "
            "keep one"
        )
    return values


def spelt(versions: tuple[int, ...] | None) -> str:
    """The text that asks for these."""
    return " ".join(map(str, versions)) if versions else READ_ON


def _path(text: str) -> Path:
    try:
        path = Path(text).expanduser() if text.startswith("~") else Path(text)  # Path drops a ./
        with suppress(FileNotFoundError, NotADirectoryError):  # each command has its own answer
            path.stat()
    except RuntimeError:
        raise ValueError("that names no user's home: write ~/ or ./ before it") from None
    except OSError as error:  # such as a loop of links
        raise ValueError(f"{error.strerror}; give another path") from None
    # In a command that we print, a leading dash would make it an option, and a tilde a home.
    return path.absolute() if str(path).startswith(("-", "~")) else path


def _margins(text: str) -> tuple[float, ...]:
    # A comma between digits may be a decimal one, so only one before a space separates.
    items = re.split(r",?\s+", re.sub(r"(?i)\s*db\b", "", text.strip("[] ")).strip())
    for item in items:
        decimal = re.fullmatch(r"[-+]?(\d+\.?\d{0,3}|\.\d{1,3})", item)
        if not decimal or abs(float(item)) > MOST_MARGIN:
            raise ValueError(
                f"give decibels up to {MOST_MARGIN}, with at most three decimals and spaces "
                'between them, as in "1 1.5 2"'
            )
    return tuple(sorted({float(item) + 0 for item in items}))


def _versions(text: str) -> tuple[int, ...] | None:
    if text.strip().lower() == READ_ON:
        return None
    items = re.split(r"\s*,\s*|\s+", text.strip("[]() "))
    if not set(items) <= set("0123"):
        raise ValueError(
            'give redundancy versions from 0 to 3, with spaces between them, as in "0 2 3 1"; '
            f"or {READ_ON}, to read on where the last round stopped"
        )
    return tuple(map(int, items))


def _address(text: str) -> str:
    parts = re.fullmatch(r"(?:(?:tcp|tls)://)?[\w.:\[\]-]+:(\d{1,5})", text.strip())
    if not parts or int(parts[1]) >= 2**16:
        raise ValueError("that is no address: write it as tcp://host:8786")
    return parts[0]


def _count(text: str, most: int = 10**12) -> int:
    digits = re.sub(r"[ _](?=\d{3}\b)|_", "", text.strip())
    whole = re.fullmatch(r"\d+|\d+(\.\d+)?[eE]\+?\d\d?", digits) and float(digits).is_integer()
    if not (whole and 1 <= float(digits) <= most):
        raise ValueError(f"give a whole number from 1 to {most:.4g}, in plain digits")
    return int(float(digits))


READERS: dict[str, Callable[[str], Any]] = {
    "params": _path,
    "out": _path,
    "only": lambda text: (
        re.findall(r"[^\s,]+", re.sub(r"fig(ures?|\.)? *", "", text.lower())) or [text]
    ),
    "margins": _margins,
    "packets": _count,
    "versions": _versions,
    "workers": lambda text: _count(text, most=1024),
    "scheduler": _address,
}
