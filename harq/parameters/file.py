"""Parameter files: YAML for the layout only. Every value stays the text that was typed."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from harq.parameters._faults import Faults, noting
from harq.parameters.keys import as_key

MAX_FILE_BYTES = 1_000_000
FAR_APART = 20  # the two values of a list seldom differ by more than this factor

Written = str | list[str]
Entries = list[tuple[str, Written]]

_LAYOUT = "write one 'key: value' a line, with no indent"
_TIGHT_COLON = re.compile(r"^( *[A-Za-z][\w -]*):(?=\S)", re.MULTILINE)
# To YAML a ">" opens a block of text, but only where it all but ends the line.
_AT_LEAST = re.compile(r">(?![+-]?[1-9]?[+-]? *(?:#|$))", re.MULTILINE)
_WIDE_AT_LEAST = "\uff1e"  # stands in for it while YAML reads


def read_entries(path: str | os.PathLike[str], faults: Faults | None = None) -> Entries:
    """The (key, value) pairs of a file, in order, with any repeats."""
    return entries_in(read_text(path), os.fspath(path), faults)


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, in whichever encoding it has."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {name}: {error.strerror}; check the path") from error
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{name} is over 1 MB: give a parameter file, or split the sweep")
    return _decode(data, name)


def entries_in(text: str, name: str, faults: Faults | None = None) -> Entries:
    """`parse_entries`, but an error starts with the text's `name`, and no entry at all is one."""
    try:
        entries = parse_entries(text, faults)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if not entries:
        raise ValueError(f"{name} is empty: give at least bits, latency and outage")
    return entries


def parse_entries(text: str, faults: Faults | None = None) -> Entries:
    """The same from YAML text. Reading events, not objects, means that nothing is ever built."""
    text = _without_typography(text)
    readable = _AT_LEAST.sub(_WIDE_AT_LEAST, _TIGHT_COLON.sub(r"\1: ", text))
    events: Iterator[Any] = yaml.parse(readable, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    entries: Entries = []
    try:
        for event in events:
            if isinstance(event, yaml.MappingStartEvent) and not entries:
                while isinstance(key := next(events), yaml.ScalarEvent):
                    entries.append((key.value, _value(key.value, events, faults)))
                event = key
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                raise _bad_layout(text, event.start_mark, _LAYOUT)
    except yaml.MarkedYAMLError as error:
        # The context of a fault in the outer mapping is the whole file, which points at line 1.
        outer = "block mapping" in (error.context or "")
        mark = error.problem_mark if outer else error.context_mark or error.problem_mark
        raise _bad_layout(text, mark, f"{error.problem}; {_LAYOUT}") from None
    except yaml.YAMLError:
        raise ValueError("it holds characters that are not text: save it as plain UTF-8") from None
    return entries


def _without_typography(text: str) -> str:
    text = re.sub("[\ufeff\u200b\x1a]", "", text)
    text = re.sub("[\t\u00a0\u2009\u202f]", " ", text)
    return re.sub("\r\n?", "\n", text).replace("\uff1a", ":")


def _bad_layout(text: str, mark: Any, otherwise: str) -> ValueError:
    """The error for a file that YAML cannot read: a known slip if there is one, else `mark`."""
    lines = [line.partition("#")[0].strip()[:200] for line in text.split("\n")]
    slips = ((index, remedy) for index, line in enumerate(lines) if (remedy := _slip(line)))
    index, remedy = next(slips, (min(mark.line, len(lines) - 1), otherwise))
    return ValueError(f"line {index + 1}, {lines[index][:60]!r}: {remedy}")


def _slip(line: str) -> str | None:
    """The remedy for a line that is written in another notation."""
    if found := re.fullmatch(r"([A-Za-z][\w-]*) *(?::?=| (?=[\d[])) *(.+?)[;,]?", line):
        return f"the file is YAML, so write '{found[1]}: {found[2]}'"
    if found := re.fullmatch(r"([^:]+): *\[(.+)\] *([^\s,;}]+)", line):
        key, items, unit = found.groups()
        each = ", ".join(f"{item.strip()} {unit}" for item in items.split(","))
        return f"each item takes its own unit, so write '{key}: [{each}]'"
    return None


def _value(key: str, events: Iterator[Any], faults: Faults | None) -> Written:
    event = next(events)
    if not isinstance(event, yaml.SequenceStartEvent):
        return _scalar(key, event)
    items = []
    while not isinstance(item := next(events), yaml.SequenceEndEvent):
        items.append((_scalar(key, item), item.start_mark.index, item.end_mark.index))
    with noting(faults, as_key(key)):
        _check_commas(key, items)
    return [text for text, *_ in items]


def _check_commas(key: str, items: list[tuple[str, int, int]]) -> None:
    """YAML splits [0,5, 1,5] and [1,000] at every comma. Only an even [1,2,3] is surely a list."""
    tight = [(a[0], b[0]) for a, b in pairwise(items) if b[1] - a[2] == 1 and b[0][:1].isdigit()]
    for left, right in tight:
        odd = len(tight) < len(items) - 1 or re.match(r"0\d|\d+\s*[^\d\s.eE^]", right)
        if left.lstrip("+-").isdigit() and odd:
            raise ValueError(
                f"{key}: '{left},{right}' in a list is ambiguous: put a space after each comma "
                "between values, and no comma inside a number"
            )
        # [1,500] may be one number, while [128,256] is an ordinary list.
        grouped = len(items) == 2 and re.fullmatch(r"[1-9]\d?,\d{3}", f"{left},{right}")
        if grouped and int(right) > FAR_APART * int(left):
            doubt = f"{key}: [{left},{right}] is read as two values; for one, write {left}{right}"
            warnings.warn(doubt, stacklevel=3)


def _scalar(key: str, event: Any) -> str:
    if not isinstance(event, yaml.ScalarEvent) or event.tag:
        raise ValueError(f"{key}: give a plain value or a flat list, with no nesting, tag or alias")
    return str(event.value).replace(_WIDE_AT_LEAST, ">")


def _decode(data: bytes, name: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:  # UTF-16 without its mark
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ValueError(f"{name}: its encoding is unknown: save it as plain UTF-8")
