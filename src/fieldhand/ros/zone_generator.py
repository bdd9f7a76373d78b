"""The `zone_generator` node: `cells` in; measurement cells and their zones out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import rospy
from geometry_msgs.msg import PoseArray
from std_msgs.msg import Header

from fieldhand.core.errors import BadInput
from fieldhand.coverage.cell_list import mask_of
from fieldhand.coverage.zones import Zones, ZoneSettings, make_zones
from fieldhand.msg import NavigationData
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.on_demand import OnDemand
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.sparse_clock import hear_clock_every


@dataclass(frozen=True)
class Settings(NodeSettings, ZoneSettings):
    pass


class ZoneGeneratorNode(Node):
    period = 0.5

    def __init__(self) -> None:
        self._settings = read_settings(Settings)
        super().__init__(self._settings)
        if self.is_simulated:
            hear_clock_every(self.period)
        self._subscriber: rospy.Subscriber | None = None
        self._unread: convert.CellsMessage | None = None  # only the newest is worth the work
        self._latest: tuple[Zones, Header] | None = None
        self._problem = ""
        topics: list[tuple[str, type, Callable[[Zones, Header], Any]]] = [
            ("navigation_data", NavigationData, convert.navigation_data),
            ("navigation_cell_grid", convert.CellsMessage, self._cell_grid),
            ("navigation_zone_grid", convert.CellsMessage, self._zone_grid),
            ("navigation_cell_best_match", PoseArray, self._cell_best_matches),
            ("navigation_zone_best_match", PoseArray, self._zone_best_matches),
        ]
        self._outputs = [(OnDemand(self, topic, kind), build) for topic, kind, build in topics]

    def poll(self, now: float) -> None:
        self._listen_while_wanted()
        if self._unread is not None:
            self._read(self._unread)
            self._unread = None
        if self._latest:
            for output, build in self._outputs:
                output.offer(partial(build, *self._latest))

    def health(self, now: float) -> Health:
        if not self._subscriber:
            return Health(OK, "nobody listens")
        if self._problem:
            return Health(ERROR, self._problem)
        if not self._latest:
            return Health(WARN, "waiting for cells")
        return Health(OK, "publishing", {"zones": len(self._latest[0].zone_centres)})

    def _listen_while_wanted(self) -> None:
        """Listening makes `coverage` work, so this does it only for somebody else."""
        is_wanted = any(output.is_wanted for output, _ in self._outputs)
        if is_wanted and not self._subscriber:
            self._subscriber = self.subscribe("cells", convert.CellsMessage, self._on_cells)
        elif self._subscriber and not is_wanted:
            self._subscriber.unregister()
            self._subscriber, self._unread, self._latest, self._problem = None, None, None, ""

    def _on_cells(self, message: convert.CellsMessage) -> None:
        self._unread = message if self._subscriber else None

    def _read(self, message: convert.CellsMessage) -> None:
        try:
            zones = make_zones(*mask_of(*convert.cells_from(message)), self._settings)
        except BadInput as error:
            self._latest, self._problem = None, str(error)
            return
        self._latest, self._problem = (zones, message.header), ""
        for output, _ in self._outputs:
            output.outdate()

    def _cell_grid(self, zones: Zones, top: Header) -> convert.CellsMessage:
        return convert.cells_message(zones.centres, zones.side, zones.side, top)

    def _zone_grid(self, zones: Zones, top: Header) -> convert.CellsMessage:
        size = zones.side * self._settings.zone_columns, zones.side * self._settings.zone_rows
        return convert.cells_message(zones.zone_centres, *size, top)

    def _cell_best_matches(self, zones: Zones, top: Header) -> PoseArray:
        return PoseArray(top, convert.level_poses(zones.best_matches))

    def _zone_best_matches(self, zones: Zones, top: Header) -> PoseArray:
        return PoseArray(top, convert.level_poses(zones.zone_best_matches))
