"""The command line. A command's code is loaded only once it is chosen, so that help is quick."""

import argparse
import importlib
import os

from harq.cli import options
from harq.cli.running import require_extra, run_command

SUMMARIES = {
    "figures": "Draw the paper's eight figures, with its values or with those in FILE.",
    "design": "Size the link in FILE: its rounds, dBm and joules, with pictures and tables.",
    "ldpc": "Measure the margin that the link in FILE needs with the real 5G code.",
    "notebooks": "Copy the notebooks, examples, docs and figures, but over no file that exists.",
}
FILE = (
    "a YAML file with lines such as 'bits: 32 bytes', 'latency: 400' and 'outage: 1e-5'. "
    "The command notebooks gives you examples, and docs/parameters.md with every key"
)
LDPC = {
    "margins": ("DB", "the decibels to add to every round, such as 1 1.5 2 (default: a search)"),
    "packets": ("N", "the most for each margin (default: 20 / outage, from 2000 to 1e7)"),
    "versions": ("V", "each round's redundancy version, or none to read on (default: 0 2 3 1)"),
    "workers": ("N", "the number of local workers (default: one for each core)"),
    "scheduler": ("URL", "a Dask cluster to use instead, such as tcp://host:8786"),
}


def run(version: str) -> None:
    typed = vars(_parser(version).parse_args())
    command = typed.pop("command")
    if options.by_make():  # its variables come in the environment, where no shell reads them
        typed = {name: os.environ.get(name.upper()) for name in typed}
    os.environ.pop("MPLBACKEND", None)  # matplotlib will not even load with an unknown backend

    def main() -> None:
        if command == "ldpc":
            require_extra("ldpc", "numba", "distributed")
        values = options.read(typed)
        if command in ("design", "ldpc") and not values.keys() >= {"params", "out"}:
            example = options.command(command, params="examples/5g.yaml", out="my-link")
            raise ValueError(f"give a file and a folder: {example}")
        importlib.import_module(f"harq.cli.{command}").main(**values)

    run_command(main)


def _parser(version: str) -> argparse.ArgumentParser:
    about = "Least-energy HARQ schedules for short packets. Each command has its own --help."
    parser = argparse.ArgumentParser(options.program(), description=about)
    parser.add_argument("--version", action="version", version=f"harq {version}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in SUMMARIES.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == "notebooks":
            command.add_argument("out", metavar="DIR", help="the folder to copy them to")
            continue
        optional = name == "figures" or options.by_make()
        command.add_argument("params", nargs="?" if optional else None, metavar="FILE", help=FILE)
        command.add_argument(
            "--out", required=not options.by_make(), metavar="DIR", help="the folder for results"
        )
    only = "run just the notebook that draws this figure, such as 3a; it may be repeated"
    commands.choices["figures"].add_argument("--only", action="append", metavar="FIGURE", help=only)
    for name, (value, text) in LDPC.items():
        several = "+" if name in ("margins", "versions") else None
        commands.choices["ldpc"].add_argument(f"--{name}", nargs=several, metavar=value, help=text)
    return parser
