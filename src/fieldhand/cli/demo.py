"""`fieldhand demo`."""

from __future__ import annotations

import argparse
import os
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from fieldhand.cli import sim
from fieldhand.cli.common import Result, positive, say
from fieldhand.core.errors import BadInput
from fieldhand.core.robot import Camera
from fieldhand.formats.files import write_json
from fieldhand.formats.profile import profile_path
from fieldhand.sim.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("mission", nargs="?", default="survey", metavar="MISSION", help=sim.MISSION_HELP)
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: out/demo")
    add("--rviz", action="store_true", help="watch it live")
    add("--speed", type=positive, metavar="TIMES", help="of real time, at most (3; with --rviz, 1)")
    sim.add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    scenario, steps = sim.prepare(args, has_map=False)
    if args.rviz and not (shutil.which("rviz") and os.environ.get("DISPLAY")):
        raise BadInput("--rviz", "it needs rviz on the PATH, and a DISPLAY")
    try:
        from fieldhand.ros.demo import LaunchFailed, run_demo
    except ImportError as error:
        cause = f"it needs ROS and the built package, and {error.name} is missing; use ./run demo"
        raise BadInput("demo", cause) from None

    arguments = {
        "robot": profile_path(args.robot).absolute(),
        "start": list(scenario.start),
        "seed": args.seed,
        "people": args.people,
        "battery": args.battery,
        "speed": args.speed or (1.0 if args.rviz else 3.0),
        "rviz": args.rviz,
    }
    if args.world:
        arguments["world"] = args.world.absolute()
    try:
        with TemporaryDirectory() as scratch:
            if camera := sim.searching_camera(scenario, steps):
                arguments.update(_search_files(scenario, camera, Path(scratch)))
            done = run_demo(arguments, steps, args.out / "roslaunch.log", say)
        return sim.conclude(replace(done, things=scenario.things), args)
    except LaunchFailed as error:
        summary = {"version": 1, "outcome": "launch_failed", "cause": str(error)}
        write_json(args.out / "summary.json", summary)  # or an earlier run's success would stay
        return Result(summary, f"launch_failed: {error}", False)


def _search_files(scenario: Scenario, camera: Camera, folder: Path) -> dict[str, Path]:
    from fieldhand.sim.find import save_taught_library
    from fieldhand.sim.scene_file import save_things

    say("teaching the simulator's shapes")
    files = {"things": folder / "things.yaml", "library": folder / "library"}
    save_things(files["things"], scenario.things, scenario.furniture, scenario.walls)
    save_taught_library(camera, files["library"])
    return files
