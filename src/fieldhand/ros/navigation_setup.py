"""move_base's parameters. `planner`, `safety` and `master` read them too, so that all agree."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Tuple, TypeVar

import rospy

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.robot import Robot
from fieldhand.core.settings import SettingError
from fieldhand.formats.parameter_tree import ParameterTree
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layer_parameters import COSTMAPS, read_map_topics
from fieldhand.navigation.parameters import (
    gather,
    planner_names,
    read_navigation,
    read_robot,
    refuse_misspellings,
)
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.ros.parameters import NodeSettings

_Settings = TypeVar("_Settings", bound=NodeSettings)

_OWN_NAMES = "params", "keepout_topics", "speed_topic", "localization", "max_sensor_age", "latency"


@dataclass(frozen=True)
class Setup:
    node: NodeSettings
    robot: Robot
    settings: NavigationSettings
    map_topic: str
    keepout_topics: tuple[str, ...]
    speed_topic: str
    planner_names: tuple[str, str]  # global and local, which some topics are named after
    ignored: list[str]


def read_setup(own: NodeSettings | None = None) -> Setup:
    """From the node's own parameters; or with `own`, from move_base's, under what `own` sets."""
    name = rospy.resolve_name("move_base" if own else rospy.get_name())
    return setup_from(rospy.get_param(name, {}), name, own)


def with_shared_frames(own: _Settings) -> _Settings:
    """For the nodes that make the map's frame: those that they do not name are move_base's."""
    frames = read_setup(own).node.frames
    return replace(
        own,
        map_frame=own.map_frame if frames.map == frames.odom else frames.map,
        odom_frame=frames.odom,
        base_frame=frames.base,
    )


def setup_from(on_server: dict[str, Any], name: str, own: NodeSettings | None = None) -> Setup:
    tree = gather(on_server, name)
    given = {each.name: tree.take((each.name,), str) for each in fields(NodeSettings)}
    if own:
        given.update({k: v for k in given if (v := getattr(own, k)) != getattr(NodeSettings(), k)})
    node = _with_costmap_frames(NodeSettings(**{k: v for k, v in given.items() if v}), tree)
    settings = read_navigation(tree)
    map_topic, masks = read_map_topics(tree)
    if settings.localization == "none" or node.frames.map == node.frames.odom:
        node = replace(node, map_frame=node.frames.odom)
        settings = replace(settings, localization="none")
        masks = []  # static layers are in a map's frame

    robot = read_robot(tree, load_robot(node.robot))
    try:
        settings = settings.with_camera_of(robot)
    except SettingError as error:
        raise BadInput(f"parameters of {name}", str(error)) from None

    setup = Setup(
        node,
        robot,
        settings,
        map_topic,
        (*(tree.take(("keepout_topics",), Tuple[str, ...]) or ()), *masks),
        tree.take(("speed_topic",), str) or "",
        planner_names(tree),
        ignored=[],
    )
    refuse_misspellings(tree, [*given, *_OWN_NAMES])
    return replace(setup, ignored=["/".join(keys) for keys in tree.unused()])


def _with_costmap_frames(node: NodeSettings, tree: ParameterTree) -> NodeSettings:
    """A local costmap in the map's frame says nothing of what the odometry's is called."""
    local, both = (tree.take((*keys, "global_frame"), str) or "" for keys in COSTMAPS[:2])
    both = both or tree.take(("global_frame",), str) or ""
    base = tree.take_first(COSTMAPS, "robot_base_frame", str) or ""
    is_odom = frame_name(local) != frame_name(both or "map") or "odom" in local

    def prefixed(frame: str) -> str:
        return frame and frame_name(frame, "" if "/" in frame_name(frame) else node.frame_prefix)

    return replace(
        node,
        map_frame=node.map_frame or prefixed(both),
        odom_frame=node.odom_frame or prefixed(local if is_odom else ""),
        base_frame=node.base_frame or prefixed(base),
    )
