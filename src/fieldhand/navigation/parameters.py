"""Reads move_base's and costmap_2d's parameters as users have them, over a robot's profile."""

from __future__ import annotations

import difflib
import math
from dataclasses import fields, replace
from typing import Any, Callable, Iterable, Sequence, Tuple, TypeVar, get_type_hints

import yaml

from fieldhand.core.robot import Robot
from fieldhand.core.settings import SettingError, parse_value
from fieldhand.formats.parameter_tree import Keys, ParameterTree
from fieldhand.navigation.settings import NavigationSettings, Source

_Settings = TypeVar("_Settings")

COSTMAPS: list[Keys] = [("local_costmap",), ("global_costmap",), ()]  # the first to say wins

_LIMITS = {  # of several names for one limit, the lowest holds
    "speed": ("max_vel_x", "max_vel_trans", "max_trans_vel"),
    "turn_rate": ("max_vel_theta", "max_rot_vel", "max_rotational_vel"),
    "acceleration": ("acc_lim_x",),
    "turn_acceleration": ("acc_lim_theta", "acc_lim_th"),
}
_ORIGINAL_SOURCE = Source("", "PointCloud", clearing=False, obstacle_range=2.5, raytrace_range=3.0)
_INHERITED = ("obstacle_range", "raytrace_range", "max_obstacle_height")  # from layer or costmap
_VITAL = ("footprint", "robot_radius", "footprint_padding", "observation_sources")


def planner_names(tree: ParameterTree) -> tuple[str, str]:
    """Of the global and the local planner that the user had: their sections, and their topics."""

    def name(key: str, default: str, marks: Sequence[str]) -> str:
        if plugin := tree.take((key,), str):
            return plugin.replace("::", "/").split("/")[-1]
        sections = [
            keys[0] for mark in marks for keys in tree.sections_with(mark) if len(keys) == 1
        ]
        return default if default in sections or not sections else sections[0]

    return (
        name("base_global_planner", "NavfnROS", ["default_tolerance", "allow_unknown"]),
        name("base_local_planner", "TrajectoryPlannerROS", ["max_vel_x", "xy_goal_tolerance"]),
    )


def read_robot(tree: ParameterTree, robot: Robot) -> Robot:
    """The profile with the footprint and the limits that the parameters give."""
    sections, limits, drive = [(planner_names(tree)[1],), ()], robot.limits, robot.drive
    for field, names in _LIMITS.items():
        given = {keys: tree.take(keys, float) for keys in _present(tree, sections, names)}
        if given:
            keys = min(given, key=given.__getitem__)
            limits = _changed(tree, limits, {field: keys}, given.__getitem__)
    for keys in _present(tree, sections, ["min_turning_radius"]):
        if (radius := tree.take(keys, float)) > 0:
            wheelbase = drive.wheelbase or radius
            steer = math.atan(wheelbase / radius)
            drive = replace(drive, type="ackermann", wheelbase=wheelbase, max_steer=steer)

    body = robot.body
    outlines = {keys: _corners(tree, keys) for keys in _present(tree, COSTMAPS, ["footprint"])}
    radii = {keys: tree.take(keys, float) for keys in _present(tree, COSTMAPS, ["robot_radius"])}
    bodies = [
        _changed(tree, body, {"footprint": keys}, outlines.__getitem__, radius=None)
        for keys, corners in outlines.items()
        if corners
    ] or [
        _changed(tree, body, {"radius": keys}, radii.__getitem__, footprint=None) for keys in radii
    ]
    body = _with_first(tree, (bodies or [body])[0], COSTMAPS, {"padding": "footprint_padding"})
    return replace(robot, body=body, limits=limits, drive=drive)


def read_navigation(tree: ParameterTree) -> NavigationSettings:
    sections = [(name,) for name in planner_names(tree)] + [()]
    names = {each.name: each.name for each in fields(NavigationSettings) if each.name != "sources"}
    settings = _with_first(tree, NavigationSettings(), sections, names)
    lists = [(*layer, "observation_sources") for layer in tree.sections_with("observation_sources")]
    sources = _merged(source for keys in lists for source in _sources(tree, keys))
    return (
        _changed(tree, settings, {"sources": lists[0]}, lambda _: sources) if sources else settings
    )


def first_of(tree: ParameterTree, sections: Sequence[Keys], name: str, hint: Any) -> Any:
    """The value in the first section that has one. Those that agree with it count as used too."""
    places = _present(tree, sections, [name])
    values = [tree.take(keys, hint) for keys in places if tree.peek(keys) == tree.peek(places[0])]
    return values[0] if values else None


def refuse_misspellings(tree: ParameterTree, own: Iterable[str]) -> None:
    """To ignore `robot_raduis` with all the rest would be to drive with the wrong size."""
    vital = [*own, *_VITAL, *(each.name for each in fields(NavigationSettings))]
    for keys in tree.unused():
        nearest = difflib.get_close_matches(keys[-1], vital, n=1, cutoff=0.86)
        if nearest and nearest[0] != keys[-1]:
            raise tree.error(keys, f"unknown key; did you mean '{nearest[0]}'?")


def _present(tree: ParameterTree, sections: Sequence[Keys], names: Sequence[str]) -> list[Keys]:
    return [keys for section in sections for name in names if (keys := (*section, name)) in tree]


def _changed(
    tree: ParameterTree,
    settings: _Settings,
    places: dict[str, Keys],
    value_at: Callable[[Keys], Any],
    **others: Any,
) -> _Settings:
    """With each field set from its place in the tree, which an error then names."""
    values = {field: value_at(keys) for field, keys in places.items()}
    try:
        return replace(settings, **values, **others)  # type: ignore[type-var]
    except SettingError as error:
        keys = places.get(str(error.keys[0])) or next(iter(places.values()))
        raise tree.error(keys, error.cause) from None


def _with_first(
    tree: ParameterTree, settings: _Settings, sections: Sequence[Keys], names: dict[str, str]
) -> _Settings:
    """With each field set from the first section that has its parameter."""
    hints, places, values = get_type_hints(type(settings)), {}, {}
    for field, name in names.items():
        if found := _present(tree, sections, [name]):
            places[field], values[found[0]] = found[0], first_of(tree, sections, name, hints[field])
    return _changed(tree, settings, places, values.__getitem__)


def _corners(tree: ParameterTree, keys: Keys) -> tuple[tuple[float, float], ...]:
    """A list, or a list written as text. An empty one leaves it to the radius."""
    value = tree.take(keys, Any)
    try:
        corners = yaml.safe_load(value) if isinstance(value, str) else value
        return parse_value(Tuple[Tuple[float, float], ...], corners or [], ())
    except (yaml.YAMLError, SettingError):
        raise tree.error(keys, "expected a list of corners, each [x, y]") from None


def _sources(tree: ParameterTree, keys: Keys) -> list[Source]:
    layer, sources = keys[:-1], []
    if tree.take((*layer, "enabled"), bool) is False:
        return []
    listed = tree.take(keys, Any) or ""
    for name in map(str, listed if isinstance(listed, list) else str(listed).split()):
        above = [layer[:depth] for depth in range(len(layer), -1, -1)]
        source = replace(_ORIGINAL_SOURCE, topic=name)
        source = _with_first(tree, source, above, {each: each for each in _INHERITED})
        own = {each.name: each.name for each in fields(Source)}
        sources.append(_with_first(tree, source, [(*layer, name)], own))
    return sources


def _merged(sources: Iterable[Source]) -> tuple[Source, ...]:
    """One for each topic: it is common to name one twice, to mark and to clear."""
    by_topic: dict[str, Source] = {}
    for source in sources:
        other = by_topic.get(source.topic, source)
        marker = other if other.marking else source
        by_topic[source.topic] = replace(
            marker,
            clearing=source.clearing or other.clearing,
            obstacle_range=max(source.obstacle_range, other.obstacle_range),
            raytrace_range=max(source.raytrace_range, other.raytrace_range),
        )
    return tuple(source for source in by_topic.values() if source.marking or source.clearing)
