"""Naming the real, segmented views of Rusu et al. (IROS 2010), beside PCL's plain VFH."""

from __future__ import annotations

import csv
from typing import Iterable, Iterator, NamedTuple, Sequence

import numpy as np

from fieldhand.bench.figure import Figure, public_data
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.perception.library import Library, Taught
from fieldhand.perception.matching import match
from fieldhand.perception.points import valid_points
from fieldhand.perception.shape import Shape, shape_of
from fieldhand.perception.vfh import chi_square, vfh

_MID_TURNTABLE = 0.15  # m from its axis; the rim is at 0.29


class RealView(NamedTuple):
    name: str
    shape: Shape
    own_vfh: np.ndarray  # from the file's own normals
    pcl_vfh: np.ndarray


def naming() -> Iterator[Figure]:
    views = real_views()
    errors = [np.abs(each.own_vfh - each.pcl_vfh).sum() / each.pcl_vfh.sum() for each in views]
    yield Figure(f"VFH from PCL's (L1), worst of {len(views)}", 100 * max(errors), "%", 1)
    yield from _naming(views)
    objects = _of_objects(views)
    yield from _naming(objects, f", of {len(objects)} true")
    yield from _refusing(objects)


def real_views() -> list[RealView]:
    folder, views = public_data("objects"), []
    with (folder / "pcl_vfh.csv").open() as file:
        for path, *bins in csv.reader(file):
            cloud = load_cloud(folder / path)
            shape = shape_of(valid_points(cloud.points))
            assert shape and cloud.normals is not None
            histograms = vfh(cloud.points, cloud.normals), np.array(bins, float)
            views.append(RealView(path.partition("/")[0], shape, *histograms))
    return views


def _naming(views: list[RealView], suffix: str = "") -> Iterator[Figure]:
    """An answer of "unknown" counts as wrong. The targets are for all of the views."""
    others = [(views[:i] + views[i + 1 :], views[i : i + 1]) for i in range(len(views))]
    yield _named(f"leave-one-out{suffix}", others, None if suffix else 70)
    even, odd = ([each for own in _by_name(views) for each in own[first::2]] for first in (0, 1))
    for title, trial in (("even views taught", (even, odd)), ("odd views taught", (odd, even))):
        yield _named(title + suffix, [trial], None if suffix else 60)


def _refusing(views: list[RealView]) -> Iterator[Figure]:
    wrong = plain = refused = 0
    for i, view in enumerate(views):
        others = views[:i] + views[i + 1 :]
        wrong += match(view.shape, library_of(others)).name not in (None, view.name)
        plain += _nearest_by_vfh(view, others) != view.name
    yield Figure("wrong names, leave-one-out, of those", wrong, "", baseline=f"PCL's VFH {plain}")
    for own in _by_name(views):
        library = library_of(each for each in views if each.name != own[0].name)
        refused += sum(match(each.shape, library).name is None for each in own)
    share = 100 * refused / len(views)
    yield Figure("an untaught object called unknown", share, "%", baseline="PCL's VFH 0")


def _of_objects(views: list[RealView]) -> list[RealView]:
    """The rest show a block that rides on the turntable's rim, the same under every name."""
    places = np.array([each.shape.centroid[::2] for each in views])
    from_axis = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    return [each for each, distance in zip(views, from_axis) if distance < _MID_TURNTABLE]


def _by_name(views: list[RealView]) -> list[list[RealView]]:
    return [[each for each in views if each.name == name] for name in library_of(views).names]


def _named(
    title: str, trials: Sequence[tuple[list[RealView], list[RealView]]], target: float | None
) -> Figure:
    """Each trial is the views that are taught, and those that are asked for."""
    ours, plain = [], []
    for taught, asked in trials:
        library = library_of(taught)
        for view in asked:
            ours.append(match(view.shape, library).name == view.name)
            plain.append(_nearest_by_vfh(view, taught) == view.name)
    baseline = f"PCL's VFH {100 * np.mean(plain):.1f}"
    return Figure(f"named, {title}", 100 * float(np.mean(ours)), "%", None, target, baseline)


def _nearest_by_vfh(view: RealView, taught: list[RealView]) -> str:
    return taught[chi_square(view.pcl_vfh, np.array([e.pcl_vfh for e in taught])).argmin()].name


def library_of(views: Iterable[RealView]) -> Library:
    return Library(Taught(each.name, each.shape) for each in views)
