"""`fieldhand plan`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from fieldhand.cli.common import Result, between
from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.robot import Body
from fieldhand.formats.files import write_atomically
from fieldhand.formats.map_file import load_map
from fieldhand.formats.picture import map_picture
from fieldhand.formats.profile import DEFAULT_ROBOT, load_robot
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.navigation.shortest import shortest_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, on_earth = parser.add_argument, between(-1e8, 1e8)
    add("map", type=Path, metavar="MAP.yaml")
    for flag, name in (("--from", "start"), ("--to", "goal")):
        place = "in metres, in the map's frame"
        add(flag, dest=name, type=on_earth, nargs=2, metavar=("X", "Y"), required=True, help=place)
    add("--from-yaw", type=on_earth, default=0.0, metavar="YAW", help="in radians (default: 0)")
    add("--to-yaw", type=on_earth, metavar="YAW", help="(default: as it arrives)")
    shape = parser.add_mutually_exclusive_group().add_argument
    shape("--radius", type=between(0, 100), metavar="R", help="0 means no costs: a shortest path")
    shape("--robot", default=DEFAULT_ROBOT, metavar="NAME", help="a shipped profile, or a path")
    add("--allow-unknown", action="store_true", help="cross unknown cells if there is no other way")
    add("--picture", type=Path, metavar="FILE.png", help="draw the path on the map")


def run(args: argparse.Namespace) -> Result:
    grid = load_map(args.map)
    for flag, (x, y) in (("--from", args.start), ("--to", args.goal)):
        if not grid.contains(grid.to_cells(Pose(x, y).position)):
            raise BadInput(args.map, f"({x:g}, {y:g}) is off the map", flag)
    plan = _plan(grid, args)
    if args.picture:
        write_atomically(args.picture, map_picture(grid, plan.points))
    length = path_length(plan.points) if plan.is_found else None
    value = {
        "outcome": plan.outcome.value,
        "length": length,
        "path": plan.points.round(6).tolist(),
        "yaws": plan.poses[:, 2].round(4).tolist(),
    }
    text = f"{length:.2f} m, {len(plan.points)} points" if plan.is_found else plan.outcome.explained
    return Result(value, text, plan.is_found)


def _plan(grid: Grid, args: argparse.Namespace) -> Plan:
    start, goal = Pose(*args.start)._replace(yaw=args.from_yaw), Pose(*args.goal)
    if args.radius == 0:
        plan = shortest_plan(grid, start, goal)
        return plan if plan.is_found else shortest_plan(grid, start, goal, args.allow_unknown)
    robot = load_robot(args.robot)
    if args.radius:
        robot = replace(robot, body=Body(robot.body.height, args.radius))
    settings = NavigationSettings(localization="map", allow_unknown=args.allow_unknown)
    planner = Planner(robot, settings, has_sensors=False)
    planner.layers = Layers(grid)
    return planner.plan(start, Target(goal._replace(yaw=args.to_yaw or 0), 0, args.to_yaw is None))
