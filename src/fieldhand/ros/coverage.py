"""The `coverage` node: the map and the robot's pose in, and what is left to cover on `cells`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Optional

import numpy as np
import rospy
from std_msgs.msg import Bool, Empty

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.settings import require_positive
from fieldhand.core.timing import Every
from fieldhand.coverage.area import Coverage, Uncovered
from fieldhand.coverage.cell_list import centres_of
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK, WARN, Health
from fieldhand.ros.layer_inputs import LayerInputs
from fieldhand.ros.loop_closures import LoopClosures
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.on_demand import OnDemand
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.sparse_clock import hear_clock_every
from fieldhand.ros.transforms import TfReader

_PUBLISH_PERIOD = 1.0  # s
_SETTLING = 0.5  # s after a reset, for which tf may still have the robot in the old map


@dataclass(frozen=True)
class Settings(NodeSettings):
    covered_radius: float = 0.5  # m round each pose
    clearance: Optional[float] = None  # m from its centre to a wall; default: half its width
    is_growing: Optional[bool] = None  # default: whether move_base's localization is slam

    def __post_init__(self) -> None:
        require_positive(self)


class CoverageNode(Node):
    period = 0.2

    def __init__(self) -> None:
        settings = read_settings(Settings)
        setup = read_setup(settings)
        super().__init__(setup.node)
        if self.is_simulated:
            hear_clock_every(self.period)
        shape, is_growing = setup.robot.body.shape, settings.is_growing
        self._is_growing = (
            setup.settings.localization == "slam" if is_growing is None else is_growing
        )
        clearance = settings.clearance or float(np.abs(shape.corners[:, 1]).max()) + shape.padding
        self._coverage = Coverage(clearance, settings.covered_radius, self._is_growing)
        self._tf, self._closures = TfReader(self), LoopClosures(self.frames.map)
        self._cells, self._due = (
            OnDemand(self, "cells", convert.CellsMessage),
            Every(_PUBLISH_PERIOD),
        )
        self._sent: Uncovered | None = None
        self._is_lost = self._has_pose = self._is_off_floor = False
        self._settled_at = 0.0
        self._layers = LayerInputs(self, setup, self._coverage.set_layers)
        self.subscribe("lost", Bool, self._on_lost)
        self.subscribe("map_reset", Empty, lambda _: self.reset())

    def tick(self, now: float) -> None:
        if now >= self._settled_at and not self._is_lost:
            self._follow_robot(now)
        if not self._cells.is_wanted:
            self._sent, self._is_off_floor = None, False
            return
        if self._is_growing and (path := self._closures.corrected_path(now)):
            self._coverage.correct(path)
        if not self._layers.problem and self._due.is_due(now):
            self._publish(now)

    def health(self, now: float) -> Health:
        if self._layers.problem:
            return Health(WARN, self._layers.problem)
        if self._is_lost or not self._has_pose:
            return Health(WARN, (Outcome.LOST if self._is_lost else Outcome.STALE_POSE).explained)
        if self._is_off_floor:
            return Health(WARN, "the robot has not been on floor that has room for it")
        return Health(OK, "publishing" if self._cells.is_wanted else "following the robot")

    def reset(self) -> None:
        self._coverage.reset()
        self._closures = LoopClosures(self.frames.map)
        self._settled_at = rospy.get_time() + _SETTLING

    def on_clock_jump(self) -> None:
        """As `slam` does, it starts again only if the clock is a simulated one."""
        self._tf.clear()
        self._settled_at = 0.0
        if self.is_simulated:
            self.reset()

    def _follow_robot(self, now: float) -> None:
        stamp, pose = self._locate(now)
        self._has_pose = pose is not None
        if pose:
            self._coverage.visit(stamp, pose.position)

    def _locate(self, now: float) -> tuple[float, Pose | None]:
        """Some SLAMs lead from the map straight to the base, with no odom between."""
        fix = self._tf.fix(now)
        if fix is None:
            return now, self._tf.pose(self.frames.map, self.frames.base)
        self._closures.watch(fix)
        return fix.stamp, self._tf.robot_pose(now)

    def _publish(self, now: float) -> None:
        left = self._coverage.uncovered()
        self._is_off_floor = left is None
        if left is None:
            return
        if not (self._sent and _are_same(left, self._sent)):
            self._cells.outdate()
        self._sent, size, top = left, left.grid.resolution, convert.header(now, self.frames.map)
        self._cells.offer(lambda: convert.CellsMessage(top, size, size, centres_of(*left)))

    def _on_lost(self, message: Bool) -> None:
        self._is_lost = message.data


def _are_same(one: Uncovered, other: Uncovered) -> bool:
    first, second = ((each.grid.origin, each.grid.resolution) for each in (one, other))
    return first == second and np.array_equal(one.mask, other.mask)
