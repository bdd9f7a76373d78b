"""A stereo pair's calibration: from its files, from `set_camera_info`, or from upstream."""

from __future__ import annotations

import os
from pathlib import Path

import rospy
from sensor_msgs.srv import SetCameraInfoRequest, SetCameraInfoResponse

from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens
from fieldhand.formats.calibration import SIDES, load_lens, load_rig_pair, save_lens, side_files
from fieldhand.ros.convert_images import lens_from


class StereoCalibration:
    """Without a path it is kept in a folder of the node's name, which `may_recall` lets it read."""

    def __init__(self, path: str, pair: int, may_recall: bool) -> None:
        home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
        own = home / "camera_info" / rospy.get_name().strip("/")
        self.path = Path(path) if path else own
        files = side_files(self.path)
        if pair and files:
            raise BadInput(self.path, f"pair {pair} needs a Kalibr camchain as 'calibration'")
        self.rig = None if files else load_rig_pair(self.path, pair)
        # A camchain holds more than CameraInfo can say, so it is never written over.
        self._files = files or (own / "left.yaml", own / "right.yaml")
        self._is_read_again = bool(files and (path or may_recall))
        self.lenses: list[Lens | None] = list(self.rig.lenses) if self.rig else [None, None]
        if self._is_read_again:
            self.lenses = [load_lens(file) if file.exists() else None for file in self._files]

    def replace(self, side: int, request: SetCameraInfoRequest) -> SetCameraInfoResponse:
        file = self._files[side]
        try:
            lens = lens_from(request.camera_info, f"the {SIDES[side]} camera_info")
            save_lens(lens, file)
        except BadInput as error:
            return SetCameraInfoResponse(False, str(error))
        self.lenses[side] = lens
        hint = (
            "" if self._is_read_again else "; to use it after a restart, give it as 'calibration'"
        )
        return SetCameraInfoResponse(True, f"saved in {file.parent}{hint}")
