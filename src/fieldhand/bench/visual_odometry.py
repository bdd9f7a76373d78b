"""Visual odometry on a TUM RGB-D sequence (Sturm et al., IROS 2012), and on simulated drives."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import Callable, Iterable, Iterator, NamedTuple

import numpy as np

from fieldhand.bench import camera_drives as drives
from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.orb_odometry import OrbOdometry
from fieldhand.core.camera import Frame
from fieldhand.core.pose import path_length, rigid_transform
from fieldhand.formats.tum_folder import TumFolder
from fieldhand.perception.frame_matching.twists import inverse, twist_of
from fieldhand.perception.visual_odometry import VisualOdometry

_STEP = 5  # frames over which the relative error is taken, and for which ORB may keep a reference
_COMPARED = (  # in the order of Errors
    ("RMSE against ORB's", "cm"),
    ("RMSE from the first pose", "cm"),
    (f"shift error over {_STEP} frames", "cm"),
    (f"turn error over {_STEP} frames", "deg"),
)


class Errors(NamedTuple):
    rmse: float  # cm, after the best rigid fit of the positions to the true ones
    anchored: float  # cm, likewise, but with only the first poses made to agree
    shift: float  # cm, the median over `_STEP` frames
    turn: float  # degrees, likewise
    rate: float  # frames for a second of CPU time


def accuracy() -> Iterator[Figure]:
    yield from _recorded(public_data("rgbd"))
    yield from _simulated()


def _recorded(folder: Path) -> Iterator[Figure]:
    recording = TumFolder(folder)
    frames, truth = list(recording), true_poses(folder, recording.stamps)
    ours, lost = own_errors(frames, truth)
    plain, keyed = (errors_of(OrbOdometry(stride).track, frames, truth) for stride in (1, _STEP))
    both = "ORB with PnP {:.2f}, and with keyframes {:.2f}".format
    yield Figure("TUM: RMSE", ours.rmse, "cm", at_most=3)
    for (name, unit), value, *theirs in zip(_COMPARED, ours, plain, keyed):
        yield Figure(f"TUM: {name}", value, unit, round(min(theirs), 2), baseline=both(*theirs))
    rates = both(plain.rate, keyed.rate)
    yield Figure("TUM: speed", ours.rate, "frames/s", at_least=30, baseline=rates)
    yield Figure("TUM: lost", lost, "frames", at_most=0)
    for name, some, poses in (
        ("every third frame", frames[::3], truth[::3]),
        ("backwards", [each._replace(stamp=-each.stamp) for each in frames[::-1]], truth[::-1]),
    ):
        rival = errors_of(OrbOdometry(1).track, some, poses).rmse
        ours, _ = own_errors(some, poses)
        yield Figure(f"TUM, {name}: RMSE", ours.rmse, "cm", baseline=f"ORB with PnP {rival:.2f}")


def _simulated() -> Iterator[Figure]:
    moments = drives.drive(drives.LAP_START, drives.LAP)
    length = path_length(np.array([each.world_from_base for each in moments]))
    for kind, camera in (("RGB-D", drives.CAMERA), ("stereo", drives.STEREO)):
        for walls in ("textured", "bare"):
            score = drives.follow(drives.film(drives.hall(walls), moments, camera), moments, camera)
            name = f"simulated {kind}, {walls} walls: worst"
            yield Figure(name, 100 * score.worst_error, f"cm in {length:.0f} m")


def true_poses(folder: Path, stamps: np.ndarray) -> np.ndarray:
    """`world_from_camera` (n, 4, 4) at those times, between the rows of groundtruth.txt."""
    rows = np.loadtxt(folder / "groundtruth.txt")
    flips = np.sign(np.sum(rows[1:, 4:] * rows[:-1, 4:], axis=1))  # q and -q are one rotation
    rows[1:, 4:] *= np.cumprod(flips)[:, None]
    poses = np.column_stack([np.interp(stamps, rows[:, 0], column) for column in rows.T[1:]])
    return np.array([rigid_transform(pose[:3], pose[3:]) for pose in poses])


def own_errors(frames: Iterable[Frame], truth: np.ndarray) -> tuple[Errors, int]:
    """With the number of frames in which it was lost."""
    odometry, lost = VisualOdometry(), []

    def track(frame: Frame) -> np.ndarray:
        pose = odometry.track(frame)
        lost.append(pose.is_lost)
        return pose.world_from_camera

    return errors_of(track, frames, truth), sum(lost)


def errors_of(
    track: Callable[[Frame], np.ndarray], frames: Iterable[Frame], truth: np.ndarray
) -> Errors:
    started = time.process_time()
    poses = np.array([track(frame) for frame in frames])
    rate = len(poses) / (time.process_time() - started)
    own_steps, true_steps = (inverse(each[:-_STEP]) @ each[_STEP:] for each in (poses, truth))
    twists = np.array([twist_of(each) for each in inverse(true_steps) @ own_steps])
    shift, turn = np.median(np.linalg.norm(twists.reshape(-1, 2, 3), axis=2), axis=0)
    anchored = (truth[0] @ inverse(poses[0]) @ poses - truth)[:, :3, 3]
    fitted = _misfit(poses[:, :3, 3], truth[:, :3, 3])
    return Errors(_rms_cm(fitted), _rms_cm(anchored), 100 * shift, math.degrees(turn), rate)


def _misfit(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """What is left (n, 3) after the rotation and shift that fit best, by Kabsch's method."""
    points, targets = points - points.mean(axis=0), targets - targets.mean(axis=0)
    left, _, right = np.linalg.svd(points.T @ targets)
    left[:, -1] *= np.linalg.det(left @ right)
    return points @ left @ right - targets


def _rms_cm(offsets: np.ndarray) -> float:
    return 100 * math.sqrt(np.mean(np.sum(offsets**2, axis=1)))
