"""The arguments of the commands that replay a log, and the reading of it."""

from __future__ import annotations

import argparse
from pathlib import Path

from fieldhand.cli.common import between, say
from fieldhand.core.pose import Pose
from fieldhand.formats.log import Log, LogChoices
from fieldhand.formats.log_file import read_log


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="a ROS bag, or a CARMEN log, plain or gzipped")
    add("--out", type=Path, metavar="DIR", required=True, help="folder for results")
    add("--no-odometry", action="store_true", help="use the scans alone")
    add("--scan-topic", metavar="TOPIC", help="needed only if the bag has several")
    add("--base-frame", metavar="FRAME", help="default: found in the bag's tf")
    add("--odom-frame", metavar="FRAME", help="default: found in the bag's tf")
    add(
        "--laser-pose",
        type=between(-100.0, 100.0),
        nargs=3,
        metavar=("X", "Y", "YAW"),
        help="where the laser is on the base, if the log does not say",
    )


def open_log(args: argparse.Namespace) -> Log:
    mounting = args.laser_pose and Pose(*args.laser_pose)
    frames = args.base_frame, args.odom_frame
    log = read_log(args.log, LogChoices(args.scan_topic, *frames, mounting, not args.no_odometry))
    warn(args.log, log.warnings)
    return log


def warn(log: Path, warnings: list[str]) -> None:
    for warning in warnings:
        say(f"fieldhand: warning: {log}: {warning}")
