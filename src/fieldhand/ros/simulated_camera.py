"""The simulated camera's topics, which the camera drivers take as their device."""

from __future__ import annotations

from sensor_msgs.msg import CameraInfo, Image

from fieldhand.core.camera import depth_in_millimetres
from fieldhand.core.robot import Camera
from fieldhand.ros import convert
from fieldhand.ros.convert_images import image_message, info_message
from fieldhand.ros.node import Node
from fieldhand.sim.camera import Watched
from fieldhand.sim.simulator import Readings


class CameraTopics:
    def __init__(self, camera: Camera, frame: str) -> None:
        self._baseline, self._frame = camera.baseline, frame
        self._images, self._infos = (
            {
                stream: Node.advertise(f"simulator/camera/{stream}/{topic}", kind)
                for stream in ("rgb", "depth", "left", "right")
            }
            for topic, kind in (("image_raw", Image), ("camera_info", CameraInfo))
        )

    def watched(self) -> Watched:
        """What has to be rendered for those who subscribe."""
        wanted = {
            stream
            for stream, images in self._images.items()
            if images.get_num_connections() or self._infos[stream].get_num_connections()
        }
        return Watched("depth" in wanted, bool(wanted & {"rgb", "left"}), "right" in wanted)

    def publish(self, readings: Readings) -> None:
        for index, frame in enumerate(readings.frames):
            top = convert.header(frame.stamp, self._frame)
            depth = None if frame.depth is None else depth_in_millimetres(frame.depth)
            right = readings.right_frames[index].colour if readings.right_frames else None
            images = {"depth": depth, "rgb": frame.colour, "left": frame.colour, "right": right}
            for stream, image in images.items():
                if image is None:
                    continue
                info = info_message(frame.intrinsics, top)
                if stream == "right":
                    info.P[3] = -frame.intrinsics.fx * self._baseline
                self._infos[stream].publish(info)
                if self._images[stream].get_num_connections():
                    self._images[stream].publish(image_message(image, top))
