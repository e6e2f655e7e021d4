"""Parses the command line, runs one command, and turns our errors into exit codes."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ...model.errors import InputError, SdppmError
from ...model.version import VERSION

# Each is a module here, with add_arguments(parser) and run(args) -> exit code.
COMMANDS = {
    "init": "write a first scenario from a spreadsheet, a map drawing or a mission",
    "fit": "estimate a target's model from logged readings",
    "plan": "plan a scenario's periodic path",
    "evaluate": "give the exact cost of any plan, and check its limits",
    "simulate": "check a plan's predicted error against the real filter, by Monte Carlo",
    "export": "write a plan as a mission, or for a map or a spreadsheet",
    "report": "show what a real run achieved, from its record or its logs, on one page",
    "demo": "run the nodes and a simulated robot, end to end",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `sdppm`. Returns 0 on success, 2 for bad input, and 1 for no plan or a failed check."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal's encoding has ± or a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser(words[0] if words else "").parse_args(words or ["--help"])
        code: int = args.run(args)
        sys.stdout.flush()
    except SdppmError as error:
        print(f"sdppm: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        from ...runtime.monitor.planning_worker import exit_if_planning

        print("sdppm: interrupted", file=sys.stderr)
        return exit_if_planning(130)
    except BrokenPipeError:  # as in `sdppm plan … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return code


def _parser(chosen: str) -> argparse.ArgumentParser:
    """The parser, with the chosen command alone if there is one, so that only it is imported."""
    parser = _Parser(
        prog="sdppm",
        description="Plan a periodic path that keeps the estimation error of fixed targets low.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sdppm {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        summary = COMMANDS[name]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.set_defaults(run=module.run)
    return parser
