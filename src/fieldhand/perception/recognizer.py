"""From a point cloud to the names and places of the objects in it, by their shape alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fieldhand.core.camera import DEPTH_NOISE
from fieldhand.core.kinematics import Velocity
from fieldhand.core.settings import SettingError, require_positive
from fieldhand.perception.library import Library
from fieldhand.perception.matching import SINGLED_OUT, match
from fieldhand.perception.middle import middle_of
from fieldhand.perception.percept import Look, Percept, sight_of
from fieldhand.perception.points import valid_points
from fieldhand.perception.range_image import RangeImage, range_image_of
from fieldhand.perception.segmentation import Cluster, Limits, clusters_of
from fieldhand.perception.shape import Shape, shape_of

_NEAREST = 0.35  # m; closer than this is the robot itself
_TABLE = 0.7  # m of the least flat surface that things are expected on
_SURE = 0.98  # no one frame is worth more
_NOISE_AT_REACH = 1 / 30  # of an object's size
_VAGUE = 0.15  # the blur, as a share of a shape's radius, that halves the score
_OBSCURED = 0.15  # the share of the outline that does
_PIECE = 0.06  # the share that makes a name e times less likely: a piece fits many things
_SCRAP = 0.3  # with that much of it obscured, a robot had better look from elsewhere


@dataclass(frozen=True)
class RecognizerSettings:
    noise: float = DEPTH_NOISE  # m of standard deviation at 1 m; it grows with range squared
    min_size: float = 0.05  # m across the smallest and the largest thing that counts as an
    max_size: float = 0.6  # object; the library's own objects widen these
    max_turn_rate: float = 1.0  # rad/s at which what is 1 m away may sweep past the camera

    def __post_init__(self) -> None:
        require_positive(self, "noise", "min_size", "max_size", "max_turn_rate")
        if self.min_size >= self.max_size:
            raise SettingError(("min_size",), "must be below max_size")


class Recognizer:
    """Points are (n, 3), or (height, width, 3), which also shows what the image's edge cuts off.

    They are in the sensor's frame, in metres, and may be NaN. `base_from_sensor` (4, 4) says where
    the floor is, and which way is up.
    """

    def __init__(self, library: Library, settings: RecognizerSettings | None = None) -> None:
        self.library, self.settings = library, settings or RecognizerSettings()

    def look(
        self,
        stamp: float,
        points: np.ndarray,
        base_from_sensor: np.ndarray | None = None,
        motion: Velocity | None = None,
    ) -> Look | None:
        """None if the base's motion has blurred the frame."""
        if self.is_blurred(motion):
            return None
        percepts = self.percepts(points, base_from_sensor, _SCRAP)
        return Look(stamp, percepts, sight_of(points), self.reach)

    def percepts(
        self,
        points: np.ndarray,
        base_from_sensor: np.ndarray | None = None,
        most_obscured: float = 0.5,
    ) -> list[Percept]:
        """The best first. What the image's edge cuts off is left out, unless it has a name."""
        image, limits = range_image_of(points, self.settings.noise), self._limits
        if image is None:
            return []
        percepts = self._percepts_within(limits, image, base_from_sensor, most_obscured)
        if limits.largest > _TABLE > 1.25 * self._sizes()[0]:
            # A table top that is no larger than an object has stayed, and hidden what is on it.
            small = limits._replace(largest=RecognizerSettings.max_size)
            for new in self._percepts_within(small, image, base_from_sensor, most_obscured):
                rivals = (old for old in percepts if old.name)
                if new.name and all(_are_apart(new, old) for old in rivals):
                    percepts = [new, *(old for old in percepts if _are_apart(new, old))]
        return sorted(percepts, key=lambda each: (each.name is None, -each.score))

    def identify(self, points: np.ndarray) -> Percept | None:
        """Of points that are all one object's. None if they are too few."""
        points = valid_points(points)
        shape = shape_of(points)
        cluster = Cluster(points, np.arange(len(points)))
        return shape and self._percept(shape, cluster, [], SINGLED_OUT)

    def segment(
        self, points: np.ndarray, base_from_sensor: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """The points (n, 3) of each thing that is seen whole, the most prominent first."""
        return [each.points for each in teachable(self.clusters(points, base_from_sensor))]

    def clusters(
        self, points: np.ndarray, base_from_sensor: np.ndarray | None = None
    ) -> list[Cluster]:
        image = range_image_of(points, self.settings.noise)
        return clusters_of(image, self._limits, _floor_of(base_from_sensor)) if image else []

    def is_blurred(self, motion: Velocity | None) -> bool:
        return motion is not None and not math.hypot(*motion) <= self.settings.max_turn_rate

    @property
    def reach(self) -> tuple[float, float]:
        """From where the largest object fits in the view, to where noise hides the smallest."""
        smallest, largest = self._sizes()
        farthest = max(2 * _NEAREST, self._range_for(smallest))
        return max(_NEAREST, min(1.5 * largest, farthest / 2)), farthest

    def _percepts_within(
        self,
        limits: Limits,
        image: RangeImage,
        base_from_sensor: np.ndarray | None,
        most_obscured: float,
    ) -> list[Percept]:
        floor = _floor_of(base_from_sensor)
        up = None if floor is None else floor[:3]
        clusters, percepts = clusters_of(image, limits, floor), []
        while clusters:
            cluster = clusters.pop(0)
            shape = shape_of(cluster.points, up) if cluster.obscured < most_obscured else None
            if shape and shape.size <= limits.largest:
                parts = [each.points for each in clusters if _is_part(each, cluster, shape)]
                clusters = [each for each in clusters if not _is_part(each, cluster, shape)]
                prior = math.exp(-cluster.obscured / _PIECE)
                percept = self._percept(shape, cluster, parts, prior)
                if percept.name or not cluster.is_cut_off:
                    percepts.append(percept)
        return percepts

    def _percept(
        self, shape: Shape, cluster: Cluster, parts: list[np.ndarray], prior: float
    ) -> Percept:
        name, probability = match(shape, self.library, prior)
        clarity = 1 / (1 + (shape.blur / shape.radius / _VAGUE) ** 4)
        wholeness = (0.5 if cluster.is_cut_off else 1) / (1 + (cluster.obscured / _OBSCURED) ** 4)
        footprint = self.library.footprint_of(name) if name else None
        place = middle_of(shape, parts, cluster.support, footprint, cluster.obscured)
        return Percept(name, _SURE * probability * clarity * wholeness, *place, shape.size)

    @property
    def _limits(self) -> Limits:
        smallest, largest = self._sizes()
        low = min(self.settings.min_size, 0.7 * smallest)
        high = max(self.settings.max_size, 1.25 * largest) if self.library.views else largest
        return Limits(_NEAREST, self._range_for(high), low, high)

    def _sizes(self) -> tuple[float, float]:
        sizes = [view.shape.size for view in self.library.views]
        sizes = sizes or [self.settings.min_size, self.settings.max_size]
        return min(sizes), max(sizes)

    def _range_for(self, size: float) -> float:
        return math.sqrt(_NOISE_AT_REACH * size / self.settings.noise)


def _floor_of(base_from_sensor: np.ndarray | None) -> np.ndarray | None:
    return None if base_from_sensor is None else base_from_sensor[2].astype(float)


def _are_apart(one: Percept, other: Percept) -> bool:
    return math.dist(one.position, other.position) > max(one.size, other.size) / 2


def _is_part(cluster: Cluster, whole: Cluster, shape: Shape) -> bool:
    """As a spout is, whose root is hidden: it is small, close by, and stands on nothing."""
    if cluster.support is not None or 4 * len(cluster.points) > len(whole.points):
        return False
    return math.dist(cluster.points.mean(axis=0), shape.centroid) < shape.size


def teachable(clusters: list[Cluster]) -> list[Cluster]:
    """Those that are seen whole. Large ones in the middle of the view come first."""

    def prominence(cluster: Cluster) -> float:
        x, y, z = cluster.points.mean(axis=0)
        return len(cluster.points) * math.exp(-((math.atan2(math.hypot(x, y), z) / 0.25) ** 2))

    whole = [each for each in clusters if not each.is_cut_off and each.obscured < _OBSCURED]
    return sorted(whole, key=prominence, reverse=True)
