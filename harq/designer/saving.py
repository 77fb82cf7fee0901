"""A link as a parameter file, which reads back as the very same problem."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from harq.designer import wording
from harq.designer.controls import Control, controls, value_of
from harq.parameters import KEYS, UNITS
from harq.parameters.keys import DRAWN
from harq.parameters.link import FIELDS as LINK_FIELDS
from harq.parameters.link import Link
from harq.parameters.units import POWER
from harq.parameters.values import in_the_model, read
from harq.problem import Problem
from harq.radio import Radio
from harq.schedule import Schedule

CHECKOUT = Path(__file__).resolve().parents[2]
DEFAULTS = {field.name: field.default for field in (*fields(Problem), *fields(Radio))}
MODEL_UNITS = {"channel uses": 1, "linear": 1, "dB": 1, "kHz": 1e-3, "%": 100}  # and how many is 1


def parameter_file(
    link: Link, problem: Problem, rounds: Sequence[int], offered: dict[str, Control]
) -> str:
    """A line for each key that is not at its default, in the words of its slider if it has one."""
    values = {key: value_of(problem, key) for key in DEFAULTS if key in KEYS}
    values |= {key: getattr(link, key) for key in LINK_FIELDS}
    defaults = DEFAULTS | {"block_step": link.subcarriers or 1}
    if link.subcarriers:  # the frame sets the rate
        del values["symbol_rate"]
    lines = []
    for key, value in values.items():
        if key == "rounds":
            lines.append(f"rounds: {list(rounds)}")
        elif value != defaults.get(key):
            labels = [offered[key].label(value)] if key in offered else []
            lines.append(f"{key}: {_written(key, value, link, labels)}")
    return "\n".join(lines) + "\n"


def changes(schedule: Schedule, other: Schedule, link: Link) -> list[str]:
    """The lines that turn the parameter file of one schedule into that of an `other`."""
    offered, lines = controls(link, other.problem), [f"rounds: {other.problem.rounds}"]
    for key in filter(KEYS.__contains__, DEFAULTS):
        value = value_of(other.problem, key)
        if key != "rounds" and value != value_of(schedule.problem, key):
            labels = [offered[key].label(value)] if key in offered else []
            lines.append(f"{key}: {_written(key, value, link, labels).partition('  #')[0]}")
    return lines


def command_for(path: Path) -> str:
    """What designs a saved file here. A checkout that make has set up has no harq command."""
    file, out, checkout = (shlex.quote(str(x)) for x in (path, path.parent / "my-link", CHECKOUT))
    if (CHECKOUT / "Makefile").is_file() and not shutil.which("harq"):
        return f"make -C {checkout} design PARAMS={file} OUT={out}"
    program = "harq" if shutil.which("harq") else f"{shlex.quote(sys.executable)} -m harq"
    return f"{program} design {file} --out {out}"


def _written(key: str, value: Any, link: Link, labels: list[str]) -> str:
    """The most familiar way to write a value that the reader turns back into exactly that value."""
    texts = labels.copy()
    watts = link.battery_watts if key in DRAWN else link.watts
    if UNITS[key] is POWER and watts:  # unlike an SNR, these hold at another coding_loss
        level = wording.dbm(value, watts)
        texts += [f"{level:.12g} dBm", f"{value * watts:.12g} W", f"{level - 30:.12g} dBW"]
    if type(value) in (int, float):
        texts += [wording.length(value, link)]
        texts += [f"{value * k}".removesuffix(".0") + f" {unit}" for unit, k in MODEL_UNITS.items()]
    for text in texts:
        with suppress(ValueError):
            if in_the_model(read(key, text), link) == value:
                return f"{text}  # {labels[0]}" if labels and text != labels[0] else text
    return str(value).lower()
