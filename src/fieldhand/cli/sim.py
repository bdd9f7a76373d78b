"""`fieldhand sim`, and the arguments that `demo` shares with it."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from fieldhand.cli.common import Result, between, positive, say, whole
from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.robot import Camera
from fieldhand.core.settings import suggestion
from fieldhand.formats.files import prepare_folder, shipped
from fieldhand.formats.profile import DEFAULT_ROBOT
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.mission_file import parse_mission
from fieldhand.missions.steps import Explore, Find, Step, Survey, Sweep, name_of, whole_mission
from fieldhand.sim.results import Run, save_run
from fieldhand.sim.scenario import BATTERY, Scenario, load_floor

_COVERING: dict[str, Step] = {name_of(s): s for s in (Explore(), Survey(), Sweep(), Find())}
_NAMED = ["tour", *_COVERING]
MISSION_HELP = f"a mission's YAML file, or one of: {', '.join(_NAMED)}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", metavar="MISSION", help=MISSION_HELP)
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="folder for results")
    given = "the robot finds itself in this, and does not map"
    parser.add_argument("--map", type=Path, metavar="MAP.yaml", help=given)
    add_scenario_arguments(parser)


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--world", type=Path, metavar="MAP.yaml", help="the simulator's world (default: shipped)")
    on_earth = between(-1e8, 1e8)
    add("--start", type=on_earth, nargs=3, metavar=("X", "Y", "YAW"), help="in the world's frame")
    add("--robot", default=DEFAULT_ROBOT, metavar="NAME", help="a shipped profile, or a path")
    add("--people", type=whole(100), default=0, metavar="N", help="how many walk about")
    add("--battery", type=positive, default=BATTERY, metavar="MINUTES", help="from full to empty")
    add(
        "--seed",
        type=whole(2**31 - 1),
        default=0,
        metavar="N",
        help="for the noise and the tour's goals",
    )


def run(args: argparse.Namespace) -> Result:
    from fieldhand.sim.runner import run_mission  # `demo` has no use for it, and it is slow to load

    saved_map = load_floor(args.map) if args.map else None
    scenario, steps = prepare(args, has_map=saved_map is not None)
    library = None
    if camera := searching_camera(scenario, steps):
        from fieldhand.sim.find import taught_library

        library = taught_library(camera)
    done = run_mission(scenario, steps, say, saved_map, args.mission in _NAMED, library)
    return conclude(done, args)


def prepare(args: argparse.Namespace, has_map: bool) -> tuple[Scenario, list[Step]]:
    """Checks all the input before anything moves."""
    if args.mission in _COVERING and not args.world:
        args.world = args.map if has_map else shipped("maps/flat.yaml")
    scenario = Scenario.load(
        args.world, args.robot, args.start, args.seed, args.people, battery=args.battery
    )
    path, steps = Path(args.mission), []
    if args.mission in _COVERING:
        steps += whole_mission(_COVERING[args.mission], has_map)
    elif args.mission == "tour":
        steps += scenario.tour()
    elif path.suffix or "/" in args.mission or os.path.lexists(path):
        steps += parse_mission(Document.read(path))
    else:
        hint = suggestion(args.mission, _NAMED)
        raise BadInput(args.mission, f"no such mission, nor a YAML file; {hint}")
    if searching_camera(scenario, steps):
        from fieldhand.sim.find import with_things

        scenario = with_things(scenario)
    prepare_folder(args.out)
    return scenario, steps


def searching_camera(scenario: Scenario, steps: list[Step]) -> Camera | None:
    return scenario.robot.camera if any(isinstance(step, Find) for step in steps) else None


def conclude(done: Run, args: argparse.Namespace) -> Result:
    summary = save_run(done, Path(args.mission).stem, args.out)
    is_success = done.outcome is Outcome.SUCCEEDED
    finds = "".join(
        "{name} at {position[0]:.2f}, {position[1]:.2f}\n".format(**each)
        for step in summary["steps"]
        for each in step.get("finds", ())
    )
    text = (
        f"{finds}{done.outcome if is_success else done.outcome.explained}\n"
        f"{summary['distance']:.1f} m in {summary['seconds']:.0f} simulated seconds,"
        f" {summary['collisions']} collisions\n"
        f"report: {args.out / 'report.html'}"
    )
    return Result(summary, text, is_success and not summary["collisions"])
