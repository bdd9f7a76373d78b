"""The `map_server` node, with the topics and services of the original."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rospy
from nav_msgs.msg import MapMetaData
from nav_msgs.srv import GetMap, GetMapResponse, LoadMap, LoadMapResponse
from rospy.numpy_msg import numpy_msg
from std_msgs.msg import Empty, String

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import frame_name
from fieldhand.formats.map_file import load_map
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK, Health
from fieldhand.ros.navigation_setup import with_shared_frames
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings


@dataclass(frozen=True)
class Settings(NodeSettings):
    map: str = ""  # a map's YAML file, unless the command line names one
    frame_id: str = ""  # the original's name for map_frame


class MapServerNode(Node):
    period = 0.1

    def __init__(self) -> None:
        settings = read_settings(Settings)
        paths = rospy.myargv()[1:] or [settings.map]
        if len(paths) > 1 or not paths[0]:
            raise BadInput("map", "give one map's YAML file, as the argument or as ~map")
        path = Path(paths[0]).expanduser()
        grid = load_map(path)
        super().__init__(with_shared_frames(settings))
        self._frame = frame_name(settings.frame_id) or self.frames.map
        self._maps = self.advertise("map", convert.GridMessage, latch=True, depth=1)
        self._metadata = self.advertise("map_metadata", MapMetaData, latch=True)
        self._resets = self.advertise("map_reset", Empty)
        self._paths = self.advertise("map_loaded", String, latch=True)
        self._publish(grid, path)
        self.serve("static_map", GetMap, lambda _: numpy_msg(GetMapResponse)(self._message))
        rospy.Service("change_map", LoadMap, self._on_change_map)

    def health(self, now: float) -> Health:
        return Health(OK, "serving", {"map": self._path})

    def _publish(self, grid: Grid, path: Path) -> None:
        self._message, self._path = convert.grid_message(grid, rospy.get_time(), self._frame), path
        self._maps.publish(self._message)
        self._metadata.publish(self._message.info)
        self._paths.publish(str(path.absolute()))

    def _replace(self, grid: Grid, path: Path) -> Any:
        """The map frame moves, so goals that were given in it have to end."""
        self._resets.publish(Empty())
        self._publish(grid, path)
        return numpy_msg(LoadMapResponse)(self._message, LoadMapResponse.RESULT_SUCCESS)

    def _on_change_map(self, request: Any) -> Any:
        """In the service's own thread, since reading takes a while. A bad file changes nothing."""
        url = request.map_url
        path = Path(url[len("file://") :] if url.startswith("file://") else url).expanduser()
        try:
            grid = load_map(path)
        except BadInput as error:
            rospy.logwarn("change_map refused: %s", error)
            return LoadMapResponse(result=LoadMapResponse.RESULT_UNDEFINED_FAILURE)
        return self.in_loop(lambda: self._replace(grid, path))
