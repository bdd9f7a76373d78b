"""The map and the zones, from their topics."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import frame_name
from fieldhand.navigation.layers import Layers
from fieldhand.ros import convert
from fieldhand.ros.navigation_setup import Setup
from fieldhand.ros.node import Node


class LayerInputs:
    """Every layer that is named must be there: the robot does not drive without its zones."""

    def __init__(self, node: Node, setup: Setup, on_change: Callable[[Layers], None]) -> None:
        self._setup, self._frame, self._on_change = setup, node.frames.map, on_change
        is_mapless = setup.settings.localization == "none"
        self._map_topic = "" if is_mapless else setup.map_topic
        # The launch file gives its masks this frame, since it cannot know a user's name for it.
        self._usual_frame = frame_name("odom" if is_mapless else "map", setup.node.frame_prefix)
        self._grids: dict[str, Grid] = {}
        self._problems: dict[str, str] = {}
        for topic in filter(None, (self._map_topic, setup.speed_topic, *setup.keepout_topics)):
            self._problems[topic] = f"waiting for a map on '{topic}'"
            node.subscribe(topic, convert.GridMessage, partial(self._on_grid, topic))

    @property
    def problem(self) -> str:
        """Empty if all is well."""
        return next(iter(self._problems.values()), "")

    def _on_grid(self, topic: str, message: Any) -> None:
        try:
            frame = frame_name(message.header.frame_id) or self._frame
            if frame != self._frame and (topic == self._map_topic or frame != self._usual_frame):
                raise BadInput(topic, f"it is in frame '{frame}', and not in '{self._frame}'")
            self._grids[topic] = convert.grid_from(message)
            self._problems.pop(topic, None)
        except BadInput as error:
            self._grids.pop(topic, None)
            self._problems[topic] = str(error)
        grids, setup = self._grids, self._setup
        keep_out = tuple(grids[topic] for topic in setup.keepout_topics if topic in grids)
        self._on_change(Layers(grids.get(self._map_topic), keep_out, grids.get(setup.speed_topic)))
