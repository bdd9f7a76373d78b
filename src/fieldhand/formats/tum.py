"""Trajectories in the TUM format: `stamp x y z qx qy qz qw` on each line."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import read_head, replacing, reporting, text_encoding


def save_trajectory(trajectory: Trajectory, path: Path) -> None:
    x, y, yaw = trajectory.poses.T
    rows = np.column_stack([trajectory.stamps, x, y, np.sin(yaw / 2), np.cos(yaw / 2)])
    with replacing(path) as file:
        np.savetxt(file, rows, fmt="%.6f %.5f %.5f 0 0 0 %.7f %.7f")


def load_trajectory(path: Path) -> Trajectory:
    """The poses as seen from above."""
    encoding = text_encoding(read_head(path, 4))
    try:
        with reporting(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy's, about a file of nothing but comments
            rows = np.asarray_chkfinite(np.loadtxt(path, ndmin=2, encoding=encoding))
        stamps, x, y, _, qx, qy, qz, qw = rows.T
    except ValueError:
        raise BadInput(path, "not a TUM trajectory: expected eight numbers on each line") from None
    yaw = np.arctan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
    return Trajectory(stamps, np.column_stack([x, y, yaw]))
