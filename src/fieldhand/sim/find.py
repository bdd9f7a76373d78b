"""What a simulated search needs: things that are put out, and a library that is taught."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Iterator

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.perception.library import Library, View, add_views
from fieldhand.perception.recognizer import Recognizer
from fieldhand.sim.render import render_thing
from fieldhand.sim.scatter import scatter
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.things import TAUGHT, UNTAUGHT, Thing

_VIEWS = 12  # of each shape, turned a little further each time
_TAUGHT_FROM = 0.9, 1.2  # m in front of the lens, by turns
_CROWDED = {"reach": 20.0, "apart": 0.25, "from_walls": 0.15}  # m


def with_things(scenario: Scenario) -> Scenario:
    """One of each shape, unless the world has things of its own. A small one gets what fits."""
    if scenario.things:
        return scenario
    shapes = [*TAUGHT[:4], *UNTAUGHT[:2], *TAUGHT[4:], *UNTAUGHT[2:]]
    with suppress(BadInput):
        return replace(scenario, things=scatter(scenario, shapes))
    for count in range(len(shapes), 1, -1):
        with suppress(BadInput):
            return replace(scenario, things=scatter(scenario, shapes[:count], **_CROWDED))
    return replace(scenario, things=scatter(scenario, shapes[:1], **_CROWDED))


def taught_library(camera: Camera) -> Library:
    library = Library()
    for shape in TAUGHT:
        for view in _views_of(shape, camera):
            library.teach(shape, *view)
    return library


def save_taught_library(camera: Camera, folder: Path) -> None:
    for shape in TAUGHT:
        add_views(folder, shape, list(_views_of(shape, camera)))


def _views_of(shape: str, camera: Camera) -> Iterator[View]:
    """What a user records who sets the shape before the camera, and turns it."""
    rng, recognizer = np.random.default_rng(0), Recognizer(Library())
    base_from_lens, mounting = Pose(*camera.position[:2], camera.yaw), camera.base_from_sensor
    for view in range(_VIEWS):
        pose = base_from_lens @ Pose(_TAUGHT_FROM[view % 2], 0.0, math.tau * view / _VIEWS)
        frame = render_thing(Thing(shape, pose), camera, rng)
        assert frame.depth is not None
        if clusters := recognizer.segment(frame.intrinsics.points(frame.depth), mounting):
            yield View(max(clusters, key=len), mounting[2, :3])
