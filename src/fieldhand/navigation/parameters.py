"""Reads move_base's and its planners' parameters as users have them, over a robot's profile."""

from __future__ import annotations

import difflib
import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Iterable, Sequence, Tuple

import yaml

from fieldhand.core.robot import Base, Body, Limits, Robot
from fieldhand.core.settings import SettingError, parse_value
from fieldhand.formats.parameter_tree import Keys, ParameterTree
from fieldhand.formats.yaml_file import Document
from fieldhand.navigation.layer_parameters import COSTMAPS, read_sources
from fieldhand.navigation.settings import NavigationSettings

DEFAULT_PLANNERS = "NavfnROS", "TrajectoryPlannerROS"

_LIMITS = {  # of several names for one limit, the lowest holds
    "speed": ("max_vel_x", "max_vel_trans", "max_trans_vel"),
    "turn_rate": ("max_vel_theta", "max_rot_vel", "max_rotational_vel"),
    "acceleration": ("acc_lim_x",),
    "turn_acceleration": ("acc_lim_theta", "acc_lim_th"),
}
_VITAL = ("footprint", "robot_radius", "footprint_padding", "observation_sources", "max_vel_x")
_LOOKALIKES = ("max_vel_y", "min_vel_x", "max_vel_z", "odom_frame_id", "base_frame_id")


def gather(on_server: dict[str, object], name: str) -> ParameterTree:
    """A node's parameters, over those of the files that its `params` names."""
    tree, origin = ParameterTree(), f"parameters of {name}"
    tree.add(on_server, origin)
    tree.add_files(tree.take(("params",), str) or "", "move_base", _section_of)
    tree.add(on_server, origin)
    return tree


def planner_names(tree: ParameterTree) -> tuple[str, str]:
    """Of the global and the local planner that the user had: their sections, and their topics."""

    def name(key: str, default: str, marks: Sequence[str]) -> str:
        if plugin := tree.take((key,), str):
            return plugin.replace("::", "/").split("/")[-1]
        sections = [at[0] for mark in marks for at in tree.sections_with(mark) if len(at) == 1]
        return default if default in sections or not sections else sections[0]

    return (
        name("base_global_planner", DEFAULT_PLANNERS[0], ["default_tolerance", "allow_unknown"]),
        name("base_local_planner", DEFAULT_PLANNERS[1], ["max_vel_x", "xy_goal_tolerance"]),
    )


def read_robot(tree: ParameterTree, robot: Robot) -> Robot:
    """The profile with the footprint, the limits and the steering that the parameters give."""
    sections = [(planner_names(tree)[1],), ()]
    robot = replace(robot, body=_body(tree, robot.body), limits=_limits(tree, sections, robot))
    for keys in tree.places(sections, "cmd_angle_instead_rotvel"):
        if tree.take(keys, bool):
            raise tree.error(keys, "cmd_vel always holds a turn rate, and never a steering angle")
    if (radius := tree.take_first(sections, "min_turning_radius", float) or 0) > 0:
        wheelbase = robot.drive.wheelbase or radius
        steer = math.atan(wheelbase / radius)
        drive = replace(robot.drive, type="ackermann", wheelbase=wheelbase, max_steer=steer)
        robot = replace(robot, drive=drive, base=Base("ros"))  # any base can drive a car's arcs
    return robot


def read_navigation(tree: ParameterTree) -> NavigationSettings:
    sections = [(name,) for name in planner_names(tree)] + [()]
    names = {each.name: each.name for each in fields(NavigationSettings) if each.name != "sources"}
    settings, sources = tree.applied(NavigationSettings(), sections, names), read_sources(tree)
    if not sources:
        return settings
    first_list = (*tree.sections_with("observation_sources")[0], "observation_sources")
    return tree.replaced(settings, {"sources": first_list}, sources=sources)


def refuse_misspellings(tree: ParameterTree, own: Iterable[str]) -> None:
    """To ignore `robot_raduis` with all the rest would be to drive with the wrong size.

    `own` are more names to guard. Other slips are common in files that work, and are only listed.
    """
    for keys in tree.unused():
        nearest = difflib.get_close_matches(keys[-1], [*own, *_VITAL], n=1, cutoff=0.86)
        if nearest and keys[-1] not in (nearest[0], *_LOOKALIKES):
            raise tree.error(keys, f"unknown key; did you mean '{nearest[0]}'?")


def _section_of(document: Document) -> Keys:
    """Some keep a costmap's parameters bare, and leave it to their launch file to say whose."""
    is_local = "local" in Path(str(document.source)).stem.lower()
    return COSTMAPS[0] if is_local and "global_frame" in (document.values or {}) else ()


def _limits(tree: ParameterTree, sections: Sequence[Keys], robot: Robot) -> Limits:
    """Accelerations only go down: braking relies on them, and many files hold wishful ones."""
    limits = robot.limits
    for field, names in _LIMITS.items():
        most = getattr(limits, field) if field.endswith("acceleration") else math.inf
        places = [keys for keys in tree.places(sections, *names) if tree.peek(keys, float) <= most]
        if given := {keys: tree.take(keys, float) for keys in places}:
            keys = min(given, key=given.__getitem__)
            limits = tree.replaced(limits, {field: keys}, **{field: given[keys]})
    return limits


def _body(tree: ParameterTree, body: Body) -> Body:
    """A footprint wins over a radius, and the local costmap's over the global one's."""
    shapes = [
        (keys, tree.replaced(body, {"footprint": keys}, footprint=corners, radius=None))
        for keys in tree.places(COSTMAPS, "footprint")
        if (corners := _corners(tree, keys))
    ] or [
        (at, tree.replaced(body, {"radius": at}, radius=tree.peek(at, float), footprint=None))
        for at in tree.places(COSTMAPS, "robot_radius")
    ]
    body = shapes[0][1] if shapes else body
    for keys in (keys for keys, shape in shapes if shape == body):
        tree.take(keys)
    return tree.applied(body, COSTMAPS, {"padding": "footprint_padding"})


def _corners(tree: ParameterTree, keys: Keys) -> tuple[tuple[float, float], ...]:
    """A list, or a list written as text. An empty one leaves it to the radius."""
    value = tree.peek(keys)
    try:
        corners = yaml.safe_load(value) if isinstance(value, str) else value
        return parse_value(Tuple[Tuple[float, float], ...], corners or [], ())
    except (yaml.YAMLError, SettingError):
        raise tree.error(keys, "expected a list of corners, each [x, y]") from None
