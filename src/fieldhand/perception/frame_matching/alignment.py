"""Aligns a frame with a keyframe by brightness and nearness, and says what that has measured.

After Gutierrez-Gomez, Mayol-Cuevas and Guerrero, "Inverse depth for accurate photometric and
geometric error minimisation in RGB-D dense visual odometry", 2015.
"""

from __future__ import annotations

from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.perception.frame_matching.keyframe import Samples
from fieldhand.perception.frame_matching.pyramid import Level
from fieldhand.perception.frame_matching.residuals import Residuals, compare
from fieldhand.perception.frame_matching.twists import inverse, transform_of, twist_of

FEWEST = 30  # samples that say anything

_GREY_NOISE = 2.0  # grey levels
_MOST_STEPS = 10  # on each level
_SETTLED = 0.05  # pixels of the level
_DAMPING = 1e-4  # of the mean curvature; it holds still what the images leave open
_INDEPENDENT = 30.0  # samples, at the most, whose errors are unrelated
_SKEW = 0.1  # rad by which a slope or a normal may be off in the same way in both frames
_REAL = 0.5  # the least ratio of shared to spurious information along a measured direction
_LOOSEST = 4.0  # times the noise by which aligned surfaces differ
_LEAST_LIKENESS = 0.4  # the correlation of aligned textures' slopes


class Alignment(NamedTuple):
    camera_from_key: np.ndarray  # (4, 4)
    information: np.ndarray  # (k, 6): each row times a twist has an error of variance one
    overlap: float  # the share of the keyframe's samples that are still in view
    likeness: float  # of the textures, from 0 to 1; NaN if there is too little
    misfit: float  # of the surfaces, in times the noise; likewise

    @property
    def is_sound(self) -> bool:
        """Whether the frames show the same thing. Light may change, and depth may be poor."""
        if np.isnan(self.likeness) or np.isnan(self.misfit):
            return self.likeness > _LEAST_LIKENESS or self.misfit < _LOOSEST
        return self.likeness > _LEAST_LIKENESS and self.misfit < _LOOSEST * 2

    def errors_of(self, key_from_camera: np.ndarray) -> np.ndarray:
        """(k,) by which it differs from that pose, in standard deviations."""
        return self.information @ twist_of(inverse(self.camera_from_key @ key_from_camera))


def align(
    key: Sequence[Samples], levels: Sequence[Level], camera_from_key: np.ndarray, noise: float
) -> Alignment:
    """Gauss-Newton from that guess, coarse to fine. `noise` is that of nearness, in 1/m."""
    for samples, level in zip(reversed(key), reversed(levels)):
        for _ in range(_MOST_STEPS):
            texture, surface = both = _compare(samples, level, camera_from_key, noise)
            usable = [each for each in both if len(each.errors) >= FEWEST]
            if not usable:
                break
            step = _step(np.sum([each.system() for each in usable], axis=0))
            camera_from_key = transform_of(step) @ camera_from_key
            if np.abs(step).max() * level.lens.fx < _SETTLED:
                break
    overlap = sum(len(each.errors) for each in both) / max(1, sum(map(len, key[0])))
    misfit = surface.scale if len(surface.errors) >= FEWEST else np.nan
    return Alignment(camera_from_key, _information(usable), overlap, _likeness(texture), misfit)


def _compare(
    samples: Samples, level: Level, camera_from_key: np.ndarray, noise: float
) -> tuple[Residuals, Residuals]:
    return (
        compare(samples.texture, level.brightness, level.lens, camera_from_key, _GREY_NOISE, False),
        compare(samples.surface, level.nearness, level.lens, camera_from_key, noise, True),
    )


def _step(system: np.ndarray) -> np.ndarray:
    curvature = system[:6, :6]
    damping = _DAMPING * curvature.trace() / 6 + 1e-9
    return np.linalg.solve(curvature + damping * np.eye(6), -system[:6, 6])


def _information(usable: Sequence[Residuals]) -> np.ndarray:
    """Only along the directions in which both frames have the same slopes.

    Noise gives a bare wall slopes too, and those would seem to pin the camera along it. They differ
    from frame to frame, though, so their discord says how much of the information is spurious.
    """
    shared, spurious = np.zeros((6, 6)), np.eye(6) * 1e-6
    for each in usable:
        discord = each.information_of(each.discords)
        shared += each.system()[:6, :6] - discord
        skew = _SKEW * (1 / each.points[:, 2] if each.is_depth else np.hypot(*each.slopes.T))
        spurious += discord + sum(each.information_of(skew[:, None] * axis) for axis in np.eye(2))
    root = np.linalg.cholesky(spurious + np.eye(6) * spurious.trace() * 1e-9)
    whitening = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(whitening @ shared @ whitening.T)
    share = _INDEPENDENT / max(_INDEPENDENT, sum(len(each.errors) for each in usable))
    is_real = ratios > _REAL
    return (root @ directions[:, is_real] * np.sqrt(ratios[is_real] * share)).T


def _likeness(texture: Residuals) -> float:
    if len(texture.errors) < FEWEST:
        return np.nan
    alike, unlike = (texture.slopes**2).sum(axis=1), (texture.discords**2).sum(axis=1)
    return float(np.mean((alike - unlike) / (alike + unlike)))
