"""Scans and odometry from a ROS bag, with its topics and frames found by looking."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose, frame_name, quaternion_from_matrix, rigid_transform
from fieldhand.core.scan import Observation, Scan, scan_from_message
from fieldhand.formats.bag_records import BagFile
from fieldhand.formats.log import Log, LogChoices
from fieldhand.formats.recorded_tf import RecordedTf, is_transform

_SCAN, _ODOMETRY = "sensor_msgs/LaserScan", "nav_msgs/Odometry"
_TF = ("tf2_msgs/TFMessage", "tf/tfMessage")


class _Link(NamedTuple):
    """One transform, from tf or from an Odometry message."""

    parent: str
    child: str
    stamp: float
    values: tuple[float, ...]  # x, y, z and a quaternion


@dataclass
class BagContents:
    path: Path
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by topic and type
    scans: dict[str, list[tuple[str, Scan]]] = field(default_factory=lambda: defaultdict(list))
    tf: RecordedTf = field(default_factory=RecordedTf)
    warnings: list[str] = field(default_factory=list)


def load_bag(path: Path) -> BagContents:
    """Every scan, with its frame, by topic; and the tf tree."""
    bag, contents = BagFile(path), BagContents(path)
    odometry: dict[str, list[_Link]] = defaultdict(list)
    undecoded = 0
    for connection, received, data in bag:
        topic, kind = connection.topic, connection.type
        contents.counts[topic, kind] += 1
        try:
            if kind == _SCAN:
                message = connection.decode(data)
                frame, stamp = frame_name(message.header.frame_id), _stamp(message, received)
                scan = scan_from_message(message, stamp)
                contents.scans[topic].append((frame, scan))
            elif kind == _ODOMETRY:
                message = connection.decode(data)
                pose = message.pose.pose
                link = _link(message, received, pose.position, pose.orientation)
                odometry[topic].append(link)
            elif kind in _TF:
                for each in connection.decode(data).transforms:
                    if topic.endswith("tf_static"):
                        contents.tf.forget(each.child_frame_id)
                    shift, turn = each.transform.translation, each.transform.rotation
                    contents.tf.add(*_link(each, received, shift, turn))
        except AttributeError:  # not decoded, or by a definition that lacks the usual fields
            undecoded += 1

    # Simulators record their true pose as Odometry too, under other names.
    for topic in sorted(odometry, key=lambda topic: ("odom" not in topic, len(topic), topic)):
        _graft_odometry(contents.tf, odometry[topic])
    if bag.is_cut_short:
        contents.warnings.append("the bag is cut short or damaged; read as far as it goes")
    if undecoded:
        contents.warnings.append(f"skipped {undecoded} damaged message(s)")
    return contents


def log_from_bag(bag: BagContents, choices: LogChoices) -> Log:
    topic = _choose_topic(bag, choices.scan_topic)
    laser = bag.scans[topic][0][0]
    scans = [scan for frame, scan in bag.scans[topic] if frame == laser]
    warnings = list(bag.warnings)
    if len(scans) < len(bag.scans[topic]):
        warnings.append(f"{topic} carries scans of several frames; only '{laser}' is used")

    base = _choose_base(bag, laser, choices, warnings)
    odom = _choose_odom(bag, base, choices) if choices.use_odometry else None
    observations = []
    for scan in scans:
        if choices.laser_pose:
            mounting: np.ndarray | None = choices.laser_pose.matrix()
        else:
            mounting = bag.tf.lookup(base, laser, scan.stamp)
        if mounting is not None:
            observations.append(Observation(scan, mounting, *_odometry(bag.tf, odom, base, scan)))
    if not observations:
        raise BadInput(bag.path, f"tf does not lead from '{laser}' to '{base}'; give --laser-pose")
    if len(observations) < len(scans):
        warnings.append(f"skipped {len(scans) - len(observations)} scan(s) that tf does not cover")
    if odom and all(each.odom_from_base is None for each in observations):
        warnings.append("the odometry's stamps do not overlap the scans'; it is not used")
    frames = {"laser_frame": laser, "base_frame": base, "odom_frame": odom or "none"}
    return Log(observations, {"format": "bag", "scans": topic, **frames}, warnings)


def _choose_topic(bag: BagContents, wanted: str | None) -> str:
    if not bag.scans:
        topics = ", ".join(sorted(topic for topic, _ in bag.counts)) or "no messages at all"
        notes = "".join(f"; {warning}" for warning in bag.warnings)
        raise BadInput(bag.path, f"it has no {_SCAN} topic; it holds {topics}{notes}")
    fitting = [t for t in bag.scans if wanted is None or t.strip("/") == wanted.strip("/")]
    if len(fitting) != 1:
        problem = f"it has no scans on {wanted}" if wanted else "it has several scan topics"
        listed = ", ".join(f"{t} ({len(scans)} scans)" for t, scans in sorted(bag.scans.items()))
        raise BadInput(bag.path, f"{problem}; choose with --scan-topic from {listed}")
    return fitting[0]


def _choose_base(bag: BagContents, laser: str, choices: LogChoices, warnings: list[str]) -> str:
    """By REP 105's names if it can, else the highest frame that the laser is fixed to."""
    if choices.base_frame:
        return _known_frame(bag, choices.base_frame, bag.tf.frames | {laser})
    chain = bag.tf.ancestry(laser)
    if named := _named_as_base(set(chain)):
        return named[0]
    if moving := [frame for frame in chain if bag.tf.moves(frame)]:
        return moving[0]
    elsewhere = _named_as_base(bag.tf.frames)
    if choices.laser_pose and len(elsewhere) > 1:
        raise BadInput(bag.path, f"choose with --base-frame from {', '.join(elsewhere)}")
    if choices.laser_pose and elsewhere:
        return elsewhere[0]
    if elsewhere:
        warnings.append(
            f"tf does not say where '{laser}' is on '{elsewhere[0]}', so the odometry is not used"
            " and the trajectory is the laser's; give --laser-pose to change that"
        )
    return chain[-1]


def _named_as_base(frames: set[str]) -> list[str]:
    for name in ("base_link", "base_footprint"):
        if named := sorted(frame for frame in frames if frame.split("/")[-1] == name):
            return named
    return []


def _choose_odom(bag: BagContents, base: str, choices: LogChoices) -> str | None:
    """The frame named for odometry, else the first that the base moves against."""
    chain = bag.tf.ancestry(base)
    if choices.odom_frame:
        return _known_frame(bag, choices.odom_frame, set(chain[1:]))
    named = [frame for frame in chain[1:] if "odom" in frame.split("/")[-1]]
    still = [parent for child, parent in zip(chain, chain[1:]) if bag.tf.moves(child)]
    return next(iter(named + still), None)


def _known_frame(bag: BagContents, frame: str, known: set[str]) -> str:
    if frame_name(frame) not in known:
        choices = f"choose from {', '.join(sorted(known))}" if known else "tf offers none"
        raise BadInput(bag.path, f"frame '{frame}' cannot serve; {choices}")
    return frame_name(frame)


def _odometry(tf: RecordedTf, odom: str | None, base: str, scan: Scan) -> list[Pose | None]:
    """The base's pose at the first beam, and its motion up to the last."""
    stamps = scan.stamp, scan.stamp + scan.duration
    first, last = (tf.lookup(odom, base, stamp) if odom else None for stamp in stamps)
    if first is None or last is None:
        return [None, None]
    return [Pose.from_matrix(first), Pose.from_matrix(first).to(Pose.from_matrix(last))]


def _graft_odometry(tf: RecordedTf, links: list[_Link]) -> None:
    """Lets an Odometry topic stand in for tf, where tf has nothing that moves the robot."""
    odom = frame_name(links[0].parent) or "odom"
    chain = tf.ancestry(frame_name(links[0].child) or "base_link")
    if odom in chain or any(map(tf.moves, chain)):
        return
    child_from_root = tf.lookup(chain[0], chain[-1], 0.0)
    for _, _, stamp, values in links:
        if len(chain) > 1 and is_transform(values):
            moved = rigid_transform(values[:3], values[3:]) @ child_from_root
            values = (*moved[:3, 3], *quaternion_from_matrix(moved))
        tf.add(odom, chain[-1], stamp, values)


def _link(message: Any, received: float, shift: Any, turn: Any) -> _Link:
    values = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
    return _Link(message.header.frame_id, message.child_frame_id, _stamp(message, received), values)


def _stamp(message: Any, received: float) -> float:
    stamp = message.header.stamp
    return (stamp.sec + stamp.nanosec * 1e-9) or received
