"""The recognizer on real views, on real scenes (PCL; Richtsfeld) and on simulated frames."""

from __future__ import annotations

import math
import time
from typing import Iterator

import numpy as np

from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.recognition_views import library_of, naming, real_views
from fieldhand.core.cloud import Cloud
from fieldhand.core.pose import Pose
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.formats.profile import load_robot
from fieldhand.perception.library import Library
from fieldhand.perception.points import valid_points
from fieldhand.perception.recognizer import Recognizer
from fieldhand.sim.find import taught_library
from fieldhand.sim.render import render_thing
from fieldhand.sim.things import TAUGHT, UNTAUGHT, Thing

_MILK_SCENE = "milk_cartoon_all_small_clorox.pcd"
_FRAMES = 40  # of each simulated shape
_KEPT, _NOISE, _ROLL = 0.25, 0.003, math.radians(30)  # of the points; m along each axis
_ON_IT = 0.1  # m from the middle of the carton's own points
_FIRST_OBJECT = 20  # labels below it are the table's; each ten above it are one object's
_OVERLAP = 0.7  # intersection over union


def accuracy() -> Iterator[Figure]:
    yield from naming()
    yield from _milk()
    yield from _segmentation()
    yield from _rendered()


def speed() -> Iterator[Figure]:
    views, folder = real_views(), public_data("clouds")
    library = library_of(views)
    library.teach("milk", load_cloud(folder / "milk.pcd").points)
    recognizer, medians = Recognizer(library), []
    for path in _scenes():
        points, times = load_cloud(folder / path).points, []
        for _ in range(15):
            started = time.process_time()
            recognizer.look(0.0, points)
            times.append(time.process_time() - started)
        medians.append(1000 * float(np.median(times)))
    name = f"640 x 480 to names, {len(library.views)} views"
    yield Figure(f"{name}, median", float(np.median(medians)), "ms", 25, baseline="PCL 32")
    yield Figure(f"{name}, worst", max(medians), "ms", baseline="PCL 47")


def disturbed(points: np.ndarray, seed: int = 0) -> dict[str, np.ndarray]:
    """The scene as it is, and made worse."""
    random, flat = np.random.default_rng(seed), valid_points(points)
    thinned = flat[random.random(len(flat)) < _KEPT]
    roll = Pose(yaw=_ROLL).matrix()[:3, :3]
    return {
        "as it is": points,
        "thinned": thinned,
        "noised": points + random.normal(0, _NOISE, points.shape),
        "rolled": flat @ roll.T,
        "thinned, noised and rolled": random.normal(thinned, _NOISE) @ roll.T,
    }


def _milk() -> Iterator[Figure]:
    folder, library = public_data("clouds"), Library()
    carton = load_cloud(folder / "milk.pcd").points
    library.teach("milk", carton)
    recognizer, false = Recognizer(library), 0
    for title, points in disturbed(load_cloud(folder / _MILK_SCENE).points).items():
        roll = Pose(yaw=_ROLL * ("rolled" in title)).matrix()[:3, :3]
        places = _named_places(recognizer, points)
        found = sum(math.dist(each, roll @ carton.mean(axis=0)) < _ON_IT for each in places)
        false += len(places) - min(found, 1)
        yield Figure(f"milk found: {title}", min(found, 1), "", at_least=1)
    yield Figure("other things there called milk", false, "", 0)
    elsewhere = [load_cloud(folder / each).points for each in _scenes() if each != _MILK_SCENE]
    false = sum(len(_named_places(recognizer, points)) for points in elsewhere)
    yield Figure(f"things in {len(elsewhere)} other scenes called milk", false, "", 0)


def _segmentation() -> Iterator[Figure]:
    for path in sorted(public_data("clouds").glob("mosd_*.pcd")):
        overlaps, on_objects, kept = overlaps_with_labels(load_cloud(path))
        whole = int(np.count_nonzero(overlaps > _OVERLAP))
        yield Figure(f"{path.stem}: objects cut out, of {len(overlaps)}", whole, "")
        yield Figure(f"{path.stem}: mean overlap", 100 * overlaps.mean(), "%")
        yield Figure(f"{path.stem}: object points kept", 100 * kept, "%")
        yield Figure(f"{path.stem}: kept points on objects", 100 * on_objects, "%")


def _rendered() -> Iterator[Figure]:
    """Single frames of each shape alone, at any yaw, and anywhere within the recognizer's reach."""
    camera, random = load_robot().camera, np.random.default_rng(1)
    assert camera
    recognizer, mounting = Recognizer(taught_library(camera)), camera.base_from_sensor
    errors, false = [], 0
    for shape in (*TAUGHT, *UNTAUGHT) * _FRAMES:
        ahead = Pose(random.uniform(*recognizer.reach), 0.0, random.uniform(0, math.tau))
        thing = Thing(shape, Pose(*camera.position[:2], random.uniform(-0.2, 0.2)) @ ahead)
        frame = render_thing(thing, camera, random)
        assert frame.depth is not None
        for percept in recognizer.percepts(frame.intrinsics.points(frame.depth), mounting):
            false += percept.name not in (None, shape)
            if percept.name == shape:
                errors.append(math.dist(mounting[:3] @ [*percept.position, 1], thing.centre))
    yield Figure("simulated frames: named", 100 * len(errors) / (_FRAMES * len(TAUGHT)), "%")
    yield Figure("simulated frames: false, of all names", 100 * false / (false + len(errors)), "%")
    yield Figure("simulated frames: misplaced by, median", 100 * np.median(errors), "cm")
    yield Figure("simulated frames: misplaced by, worst", 100 * max(errors), "cm")


def overlaps_with_labels(cloud: Cloud) -> tuple[np.ndarray, float, float]:
    """Each object's best intersection over union with a cluster; precision and recall by points."""
    assert cloud.labels is not None
    labels = np.where(np.isfinite(cloud.points[..., 0]), cloud.labels, 0).ravel()
    object_of = np.where(labels >= _FIRST_OBJECT, labels // 10, 0)
    sizes = np.bincount(object_of)
    clusters = Recognizer(Library()).clusters(cloud.points)
    shared = np.array([np.bincount(object_of[e.indices], minlength=len(sizes)) for e in clusters])
    overlaps = shared / (sizes + shared.sum(axis=1, keepdims=True) - shared)
    kept = shared[:, 1:].sum()
    return overlaps.max(axis=0)[1:][sizes[1:] > 0], kept / shared.sum(), kept / sizes[1:].sum()


def _named_places(recognizer: Recognizer, points: np.ndarray) -> list[np.ndarray]:
    look = recognizer.look(0.0, points)
    assert look
    return [each.position for each in look.percepts if each.name]


def _scenes() -> list[str]:
    mosd = sorted(path.name for path in public_data("clouds").glob("mosd_*.pcd"))
    return [_MILK_SCENE, *mosd, "table_scene_mug_stereo_textured.pcd"]
