"""Follows a depth camera through space, from keyframe to keyframe."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Iterator, NamedTuple

import numpy as np

from fieldhand.core.camera import DEPTH_NOISE, Frame
from fieldhand.perception.frame_matching.alignment import FEWEST, Alignment, align
from fieldhand.perception.frame_matching.corner_match import Corners, corners_of, match_corners
from fieldhand.perception.frame_matching.keyframe import backdrop_of, samples_of
from fieldhand.perception.frame_matching.pyramid import Level, pyramid_of
from fieldhand.perception.frame_matching.twists import (
    carried,
    inverse,
    spread,
    transform_of,
    twist_of,
)

_KEEP_OVERLAP, _LEAST_OVERLAP = 0.7, 0.15  # to remain the keyframe, and to be believed at all
_KEEP_LIKENESS, _WHOLE_LIKENESS = 0.6, 0.85  # to remain the keyframe, and to rule out two motions
_LEAST_DEPTH = 0.05  # the share of pixels with depth, below which the rest get an assumed one
_ASSUMED_ERROR = 0.4  # the share by which a motion is off that rests on an assumed depth
_SPEED_DOUBT = 1.0, 2.0  # m/s and rad/s by which a camera may depart from its last velocity
_SURPRISE = 9.0  # squared standard deviations beyond which the guess was worse than it said
_PATIENCE = 3.0  # s for which a resting camera waits for its view to clear
_NOTHING = np.empty((0, 6))


class Guess(NamedTuple):
    """Of the motion since the frame before."""

    before_from_now: np.ndarray  # (4, 4) between optical frames
    covariance: np.ndarray  # (6, 6) of a twist in the newer one


class CameraPose(NamedTuple):
    """The world is the optical frame at the first image."""

    stamp: float
    world_from_camera: np.ndarray  # (4, 4)
    covariance: np.ndarray  # (6, 6) of a twist in the camera's frame: x, y, z, then turns
    is_lost: bool  # this frame could not be aligned, so the pose is the guess
    measured: np.ndarray  # (k, 6) orthonormal twists that the images decided; the rest is guessed
    has_scale: bool = True  # False if they did so by an assumed depth
    velocity: np.ndarray = np.zeros(6)  # a twist for each second, along what was measured


class _Keyframe:
    def __init__(self, levels: list[Level], assumed_depth: float) -> None:
        self.finest, self.has_scale = levels[0], _depth_share(levels) >= _LEAST_DEPTH
        self.samples = [
            samples_of(each, math.nan if self.has_scale else assumed_depth) for each in levels
        ]
        self.depth_share = _depth_share(levels)
        self.world_from_key, self.covariance = np.eye(4), np.zeros((6, 6))
        self.key_from_camera, self.doubt = np.eye(4), np.zeros((6, 6))

    @cached_property
    def corners(self) -> Corners:
        return corners_of(self.finest)

    def move(self, guess: Guess) -> None:
        self.key_from_camera = self.key_from_camera @ guess.before_from_now
        self.doubt = carried(self.doubt, inverse(guess.before_from_now)) + guess.covariance

    def surprise(self, found: Alignment) -> float:
        """How far that lies from the guess, in squared standard deviations."""
        rows, error = found.information, found.errors_of(self.key_from_camera)
        return error @ np.linalg.solve(rows @ self.doubt @ rows.T + self._noise_of(found), error)

    def correct(self, found: Alignment) -> None:
        """A Kalman update, which leaves the guess in force where the images say nothing."""
        rows, error = found.information, found.errors_of(self.key_from_camera)
        noise, doubt = self._noise_of(found), self.doubt * max(1, self.surprise(found) / _SURPRISE)
        gain = np.linalg.solve(rows @ doubt @ rows.T + noise, rows @ doubt).T
        self.key_from_camera = self.key_from_camera @ transform_of(gain @ error)
        kept = np.eye(6) - gain @ rows
        self.doubt = kept @ self.doubt @ kept.T + gain @ noise @ gain.T

    def camera(self) -> tuple[np.ndarray, np.ndarray]:
        covariance = carried(self.covariance, inverse(self.key_from_camera)) + self.doubt
        return self.world_from_key @ self.key_from_camera, covariance

    def _noise_of(self, found: Alignment) -> np.ndarray:
        moved = found.errors_of(np.eye(4)) * (not self.has_scale)
        return np.eye(len(moved)) + _ASSUMED_ERROR**2 * np.outer(moved, moved)


class VisualOdometry:
    def __init__(self, noise: float = DEPTH_NOISE, widest: int = 320) -> None:
        """`noise` is the depth's, in m at 1 m. Images are halved until at most `widest` across."""
        self._noise, self._widest = noise, widest
        self._keys: list[_Keyframe] = []
        self._last: CameraPose | None = None
        self._depth = 2.0  # m, assumed where a frame has none
        self._fitted_at = -math.inf  # when a keyframe last fitted well

    def track(
        self, frame: Frame, guess: Guess | None = None, is_resting: bool = False
    ) -> CameraPose:
        """Without a guess, the camera is taken to move on as it did.

        If it `is_resting`, a change of view is likely a passer-by, who would be a bad keyframe.
        """
        levels = pyramid_of(frame, self._widest, self._noise)
        last = self._last or CameraPose(frame.stamp, np.eye(4), np.zeros((6, 6)), False, _NOTHING)
        seconds = max(frame.stamp - last.stamp, 1e-3)
        guess = guess or _coasting(last.velocity, seconds)
        self._keys = [key for key in self._keys if key.finest.lens == levels[0].lens]
        for each in self._keys:
            each.move(guess)
        waits = is_resting and bool(self._keys) and frame.stamp - self._fitted_at < _PATIENCE

        key, found = next(self._alignments(levels, guess), (None, None))
        if key and found:
            key.correct(found)
            measured = np.linalg.qr(found.information.T)[0].T
            pose = CameraPose(frame.stamp, *key.camera(), False, measured, key.has_scale)
            self._keys = [key]
            if not _is_worn(key, found, levels):
                self._fitted_at = frame.stamp
            elif not waits:
                self._keys = self._new_key(levels, pose) or [key]
        else:
            pose = _guessed(last, guess, frame.stamp) if self._last else last
            if not waits:
                self._keys = self._keys[:1] + self._new_key(levels, pose)
            pose = pose._replace(is_lost=bool(self._last) or not self._keys)

        step = twist_of(inverse(last.world_from_camera) @ pose.world_from_camera)
        velocity = pose.measured.T @ pose.measured @ step / seconds * (not last.is_lost)
        self._last = pose._replace(velocity=velocity)
        return self._last

    def _alignments(
        self, levels: list[Level], guess: Guess
    ) -> Iterator[tuple[_Keyframe, Alignment]]:
        for key, start in self._starts(levels[0], guess):
            found = align(key.samples, levels, start, self._noise)
            if _is_credible(found):
                yield key, self._past_movers(key, levels, found)

    def _past_movers(self, key: _Keyframe, levels: list[Level], found: Alignment) -> Alignment:
        """A surprise may be somebody who walks close by. If so, what lies behind them disagrees."""
        if found.likeness > _WHOLE_LIKENESS or key.surprise(found) <= _SURPRISE:
            return found
        backdrop = backdrop_of(key.samples[0])  # coarser levels blur the mover into it
        behind = align([backdrop], levels[:1], inverse(key.key_from_camera), self._noise)
        if not _is_credible(behind) or key.surprise(behind) > _SURPRISE:
            return found
        discord = behind.errors_of(inverse(found.camera_from_key))
        return behind if discord @ discord > _SURPRISE else found

    def _starts(self, finest: Level, guess: Guess) -> Iterator[tuple[_Keyframe, np.ndarray]]:
        """Keyframes with a `camera_from_key` to try, the likeliest first."""
        seen = None
        for key in self._keys:
            yield key, inverse(key.key_from_camera)
            yield key, guess.before_from_now @ inverse(key.key_from_camera)
            seen = seen or corners_of(finest)
            if (rough := match_corners(key.corners, seen, finest.lens.matrix)) is not None:
                yield key, rough

    def _new_key(self, levels: list[Level], pose: CameraPose) -> list[_Keyframe]:
        """None at all, if the frame shows nothing."""
        if _depth_share(levels) >= _LEAST_DEPTH:
            self._depth = 1 / float(np.nanmedian(levels[-1].nearness[..., 0]))
        key = _Keyframe(levels, self._depth)
        key.world_from_key, key.covariance = pose.world_from_camera, pose.covariance
        return [key] if max(map(len, key.samples[0])) >= 2 * FEWEST else []


def _coasting(velocity: np.ndarray, seconds: float) -> Guess:
    return Guess(transform_of(velocity * min(seconds, 0.3)), spread(*_SPEED_DOUBT) * seconds**2)


def _guessed(last: CameraPose, guess: Guess, stamp: float) -> CameraPose:
    covariance = carried(last.covariance, inverse(guess.before_from_now)) + guess.covariance
    pose = last.world_from_camera @ guess.before_from_now
    return CameraPose(stamp, pose, covariance, True, _NOTHING)


def _is_credible(found: Alignment) -> bool:
    return found.is_sound and found.overlap >= _LEAST_OVERLAP and len(found.information) > 0


def _is_worn(key: _Keyframe, found: Alignment, levels: list[Level]) -> bool:
    is_richer = _depth_share(levels) > 1.5 * key.depth_share + _LEAST_DEPTH
    return found.overlap < _KEEP_OVERLAP or found.likeness < _KEEP_LIKENESS or is_richer


def _depth_share(levels: list[Level]) -> float:
    return float(np.isfinite(levels[-1].nearness[1:-1, 1:-1, 0]).mean())
