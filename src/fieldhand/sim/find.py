"""What a simulated search needs: things that are put out, and a library that is taught."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Iterator

import numpy as np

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


def with_things(scenario: Scenario) -> Scenario:
    """One of each shape, taught or not, unless the world has things of its own."""
    if scenario.things:
        return scenario
    return replace(scenario, things=scatter(scenario, [*TAUGHT, *UNTAUGHT]))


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
