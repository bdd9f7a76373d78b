"""move_base's parameters. `planner`, `safety` and `master` read them too, so that all agree."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Tuple

import rospy

from fieldhand.core.pose import frame_name
from fieldhand.core.robot import Robot
from fieldhand.formats.parameter_tree import ParameterTree
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.parameters import (
    COSTMAPS,
    first_of,
    planner_names,
    read_navigation,
    read_robot,
    refuse_misspellings,
)
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.ros.parameters import NodeSettings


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
    on_server, tree = rospy.get_param(name, {}), ParameterTree()
    tree.add(on_server, f"parameters of {name}")
    tree.add_files(tree.take(("params",), str) or "", "move_base")
    tree.add(on_server, f"parameters of {name}")

    given = {each.name: tree.take((each.name,), str) for each in fields(NodeSettings)}
    if own:
        given.update({k: v for k in given if (v := getattr(own, k)) != getattr(NodeSettings(), k)})
    node = _with_costmap_frames(NodeSettings(**{k: v for k, v in given.items() if v}), tree)
    settings = read_navigation(tree)
    if settings.localization == "none" or node.frames.map == node.frames.odom:
        node = replace(node, map_frame=node.frames.odom)
        settings = replace(settings, localization="none")

    setup = Setup(
        node,
        read_robot(tree, load_robot(node.robot)),
        settings,
        first_of(tree, tree.sections_with("map_topic"), "map_topic", str) or "map",
        tree.take(("keepout_topics",), Tuple[str, ...]) or (),
        tree.take(("speed_topic",), str) or "",
        planner_names(tree),
        ignored=[],
    )
    refuse_misspellings(tree, [*given, "params", "keepout_topics", "speed_topic"])
    return replace(setup, ignored=["/".join(keys) for keys in tree.unused()])


def _with_costmap_frames(node: NodeSettings, tree: ParameterTree) -> NodeSettings:
    """A local costmap in the map's frame says nothing of what the odometry's is called."""
    local, both = (tree.take((*keys, "global_frame"), str) or "" for keys in COSTMAPS[:2])
    both = both or tree.take(("global_frame",), str) or ""
    base = first_of(tree, COSTMAPS, "robot_base_frame", str) or ""
    is_odom = frame_name(local) != frame_name(both or "map") or "odom" in local

    def prefixed(frame: str) -> str:
        return frame and frame_name(frame, "" if "/" in frame_name(frame) else node.frame_prefix)

    return replace(
        node,
        map_frame=node.map_frame or prefixed(both),
        odom_frame=node.odom_frame or prefixed(local if is_odom else ""),
        base_frame=node.base_frame or prefixed(base),
    )
