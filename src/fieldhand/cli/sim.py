"""`fieldhand sim`, and the arguments that `demo` shares with it."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from fieldhand.cli.common import Result, between, say, whole
from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.settings import suggestion
from fieldhand.formats.files import prepare_folder
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import DEFAULT_ROBOT
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.mission_file import Goal, parse_mission
from fieldhand.sim.results import Run, save_run
from fieldhand.sim.scenario import Scenario

_NAMED = {"tour": Scenario.tour}
MISSION_HELP = f"a mission's YAML file, or one of: {', '.join(_NAMED)}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", metavar="MISSION", help=MISSION_HELP)
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="folder for results")
    given = "the robot finds itself in this, and does not map"
    parser.add_argument("--map", type=Path, metavar="MAP.yaml", help=given)
    add_scenario_arguments(parser)


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--world", type=Path, metavar="MAP.yaml", help="the simulator's world (default: an office)")
    on_earth = between(-1e8, 1e8)
    add("--start", type=on_earth, nargs=3, metavar=("X", "Y", "YAW"), help="in the world's frame")
    add("--robot", default=DEFAULT_ROBOT, metavar="NAME", help="a shipped profile, or a path")
    add("--people", type=whole(100), default=0, metavar="N", help="how many walk about")
    add(
        "--seed",
        type=whole(2**31 - 1),
        default=0,
        metavar="N",
        help="for the noise and the tour's goals",
    )


def run(args: argparse.Namespace) -> Result:
    from fieldhand.sim.runner import run_mission  # `demo` has no use for it, and it is slow to load

    saved_map = load_map(args.map) if args.map else None
    scenario, goals = prepare(args)
    return conclude(run_mission(scenario, goals, say, saved_map, args.mission in _NAMED), args)


def prepare(args: argparse.Namespace) -> tuple[Scenario, list[Goal]]:
    """Checks all the input before anything moves."""
    scenario = Scenario.load(args.world, args.robot, args.start, args.seed, args.people)
    path = Path(args.mission)
    if args.mission in _NAMED:
        goals = _NAMED[args.mission](scenario)
    elif path.suffix or "/" in args.mission or os.path.lexists(path):
        goals = parse_mission(Document.read(path))
    else:
        hint = suggestion(args.mission, _NAMED)
        raise BadInput(args.mission, f"no such mission, nor a YAML file; {hint}")
    prepare_folder(args.out)
    return scenario, goals


def conclude(done: Run, args: argparse.Namespace) -> Result:
    summary = save_run(done, Path(args.mission).stem, args.out)
    is_success = done.outcome is Outcome.SUCCEEDED
    text = (
        f"{done.outcome if is_success else done.outcome.explained}\n"
        f"{summary['distance']:.1f} m in {summary['seconds']:.0f} simulated seconds,"
        f" {summary['collisions']} collisions\n"
        f"report: {args.out / 'report.html'}"
    )
    return Result(summary, text, is_success and not summary["collisions"])
