"""Rendered clouds of the simulator's shapes, for the recognizer's tests."""

import math

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.perception.library import Library
from fieldhand.perception.recognizer import Recognizer
from fieldhand.sim.render import render
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import Thing

CAMERA = Camera((0.0, 0.0, 0.35), pitch=0.2)
MOUNTING = CAMERA.base_from_sensor


def thing(shape, x=1.1, y=0.0, yaw=0.4):
    return Thing(shape, Pose(x, y, yaw))


def cloud_of(*things, furniture=(), seed=0):
    """(height, width, 3), with noise."""
    stage = Stage(things=things, furniture=furniture)
    frame = render(stage, CAMERA, Pose(), np.random.default_rng(seed))
    return frame.intrinsics.points(frame.depth)


def points_of(one, seed=0):
    """(n, 3): that thing's own."""
    return Recognizer(Library()).segment(cloud_of(one, seed=seed), MOUNTING)[0]


def library_of(*shapes, views=12):
    library = Library()
    for shape in shapes:
        for yaw in np.arange(views) * math.tau / views:
            library.teach(shape, points_of(thing(shape, 1.0, yaw=yaw), seed=9), MOUNTING[2, :3])
    return library


def error_of(position, one):
    """Metres from a position in the sensor's frame to the thing's true middle."""
    return math.dist(MOUNTING[:3] @ [*position, 1], one.centre)
