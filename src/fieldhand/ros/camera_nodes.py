"""Which of a camera's nodes a robot needs. Its profile says, which a launch file cannot read.

`gate ROBOT CAMERA PROGRAM...` is a launch prefix: it becomes that node if it is needed, and
otherwise sleeps. `list ROBOT CAMERA NAME...` prints the names and the needed nodes as YAML.
CAMERA is the launch argument: true, false or auto.
"""

from __future__ import annotations

import os
import signal
import sys
from pathlib import Path

from fieldhand.core.errors import BadInput


def needed_nodes(robot: str, camera: str) -> list[str]:
    """None if the launch is wrong, which `parameter_check` says once for all."""
    from fieldhand.formats.profile import load_robot

    try:
        profile = load_robot(robot)
    except BadInput:
        return []
    if not (profile.camera and {"true": True, "auto": profile.needs_camera}.get(camera.lower())):
        return []
    driver = "stereo_driver" if profile.camera.driver == "stereo" else "rgbd_driver"
    odometry = ["visual_odometry"] if profile.base.odometry == "camera" else []
    return [driver, "cloud_to_scan", *odometry]


def main(action: str, robot: str, camera: str, *rest: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the launch may end while this loads
    needed = needed_nodes(robot, camera)
    if action == "list":
        print(f"[{', '.join([*rest, *needed])}]")
    else:  # to end would be to end a launch whose nodes are required
        command = rest if Path(rest[0]).name in needed else ("sleep", "infinity")
        os.execvp(command[0], command)


if __name__ == "__main__":
    main(*sys.argv[1:])
