"""The floor in a depth camera's cloud: how it lies, and where it should show and does not.

`shown` (beams, DIPS) says at which dips each beam has points. A dip is the tangent of the angle
below the horizon, in steps of `DIP_STEP`.
"""

from __future__ import annotations

import numpy as np

from fieldhand.core.robot import Camera

DIPS, DIP_STEP = 160, 0.01

_MOST_TILT = 0.06  # rad by which the floor may be askew
_FLOOR_SAMPLES = 1500
_MIDDLE = 0.75  # the share of a picture's width that no camera leaves blank
_DARK_DIPS = 6  # in a row without a point, which is more than a glint
_DARK_WITHIN = 1.2  # m; beyond that, real floors fade at the slant
_BASELINE = 0.1  # m at most from lens to projector, which casts a shadow beside each thing
_SPILL = 0.03  # rad more, as the shadow widens with the floor behind it


def floor_under(points: np.ndarray, scan_from_cloud: np.ndarray) -> list[float]:
    """The floor's height at the origin, and its slopes along x and y. Zeros if it is not seen."""
    sample = points[:: len(points) // _FLOOR_SAMPLES | 1]
    sample = sample[np.isfinite(sample).all(axis=1)]
    x, y, z = scan_from_cloud[:, :3] @ sample.T + scan_from_cloud[:, 3:]
    is_low = (np.abs(z) < _MOST_TILT * x) & (x < 3.0)
    if np.count_nonzero(is_low) < max(20, len(sample) / 20):
        return [0.0, 0.0, 0.0]
    places, z = np.column_stack([np.ones(len(x)), x, y])[is_low], z[is_low]
    # The commonest pitch is the floor's, where a plain fit would climb the foot of each wall.
    votes = np.bincount(((z / places[:, 1] + _MOST_TILT) * 200).astype(int), minlength=24)
    pitch = (np.convolve(votes, (1, 2, 1), "same").argmax() + 0.5) / 200 - _MOST_TILT
    plane = np.array([0.0, pitch, 0.0])
    for tolerance in (0.015, 0.01, 0.006):
        errors = z - places @ plane
        on_it = places.T * (np.abs(errors) < tolerance)
        plane += np.linalg.solve(on_it @ places + np.diag([5.0, 0.5, 0.5]), on_it @ errors)
    return np.clip(plane, -_MOST_TILT, _MOST_TILT).tolist()


def is_blocked(shown: np.ndarray, nearest_dip: float) -> np.ndarray:
    """What is too near to be measured still shows, as a gap where the floor should begin."""
    is_blank = ~shown.any(axis=1)
    has_floor = shown[:, min(int(nearest_dip / DIP_STEP), DIPS - 1) :].any(axis=1)
    return np.where(is_blank, _is_middle(len(shown)) & ~is_blank.all(), ~has_floor)


def dark_places(
    shown: np.ndarray, bearings: np.ndarray, ranges: np.ndarray, camera: Camera
) -> np.ndarray:
    """The range at which each beam's floor gives out, or inf: at a black thing, or a deep hole.

    `ranges` are those of the things that were measured.
    """
    before = np.cumsum(shown, axis=1, dtype=np.int16)
    is_brink = shown[:, _DARK_DIPS + 1 :] & (
        before[:, _DARK_DIPS:-1] == before[:, : -_DARK_DIPS - 1]
    )
    dips = (DIPS - 0.5 - is_brink[:, ::-1].argmax(axis=1)) * DIP_STEP
    dark = camera.position[2] / dips / np.cos(bearings)
    is_dark = is_brink.any(axis=1) & (
        dark < ranges.clip(0, min(_DARK_WITHIN, camera.range_max / 2))
    )
    is_dark &= np.arctan(dips) > camera.pitch - camera.half_height + _MOST_TILT  # not its top edge
    beams = np.flatnonzero(is_dark & _is_middle(len(shown)))
    shadows = _BASELINE * (1 / np.maximum(ranges, 0.01) - 1 / dark[beams, None]) + _SPILL
    is_lit = ((np.abs(bearings - bearings[beams, None]) > shadows) | np.isinf(ranges)).all(axis=1)
    places = np.full(len(shown), np.inf, np.float32)
    places[beams[is_lit]] = dark[beams[is_lit]]
    return places


def _is_middle(beams: int) -> np.ndarray:
    return np.abs(np.linspace(-1, 1, beams)) < _MIDDLE
