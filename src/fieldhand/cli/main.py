"""Parses the command line and hands over to one subcommand."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import sys
from contextlib import redirect_stdout
from typing import NoReturn, Sequence

from fieldhand.core.errors import BadInput
from fieldhand.core.threads import cap_threads

# Each module has `add_arguments` and `run`. Only the chosen one is imported, as most are slow to.
_COMMANDS = {
    "demo": "run a mission under roslaunch, in simulation",
    "sim": "run a mission in one process, faster than real time",
    "map": "make a map and a trajectory from a ROS bag or a CARMEN log",
    "localize": "find where a ROS bag or a CARMEN log was driven in a saved map",
    "plan": "find a path across a saved map",
    "teach": "add views of an object to a library, from point clouds",
    "recognize": "find a library's objects in point clouds",
    "inspect": "say what a map, log, bag, cloud or SLAM session holds, and what is wrong with it",
    "bench": "measure each figure beside its baseline and target",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {' '.join(message.splitlines())} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """0 for success, 1 for a mission or target that failed, 2 for bad input."""
    argv = sys.argv[1:] if argv is None else argv
    cap_threads()
    parser = _Parser(prog="fieldhand", description="An autonomy stack for small ground robots.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:
            module = importlib.import_module(f"fieldhand.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON value")
    args = parser.parse_args(argv)
    try:
        with redirect_stdout(sys.stderr if args.json else sys.stdout):  # libraries print, too
            result = module.run(args)
    except BadInput as error:
        print(f"fieldhand: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fieldhand: interrupted", file=sys.stderr)
        return 130
    _show(json.dumps(result.value, indent=2) if args.json else result.text)
    return 0 if result.is_success else 1


def _show(text: str) -> None:
    """Survives a file name that the terminal cannot spell, and a reader that has left (`head`)."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
