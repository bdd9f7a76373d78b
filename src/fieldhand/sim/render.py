"""What a camera sees of a stage: depth, colour, and either picture of a stereo pair."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.camera import Frame, Intrinsics
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.sim.camera_faults import exposed, measured_depth
from fieldhand.sim.paint import paint, pattern
from fieldhand.sim.solids import Packed
from fieldhand.sim.stage import ROOM_HEIGHT, Stage
from fieldhand.sim.things import Thing
from fieldhand.sim.trace import FIRST_WALL, draw_room, draw_solids

_BINS_PER_PIXEL = 4  # of the bearings at which the nearest wall is looked for


class _Drawing(NamedTuple):
    nearness: np.ndarray  # (height, width): 1 / depth
    surfaces: np.ndarray  # (height, width): rows of the stage's table
    normals: np.ndarray  # (height, width, 3), where a solid is


def render(
    stage: Stage,
    camera: Camera,
    world_from_base: Pose,
    rng: np.random.Generator | None = None,
    *,
    depth: bool = True,
    colour: bool = False,
    right: bool = False,
    stamp: float = 0.0,
    turn_rate: float = 0.0,
    people: np.ndarray | None = None,
) -> Frame:
    """One frame, which has no noise without `rng`. With `right`, through the pair's right lens.

    A turn of `turn_rate` rad/s blurs it. `people` is where they stand, (n, 2).
    """
    lens, world_from_pixel = camera.intrinsics, world_from_base.matrix() @ camera.base_from_sensor
    world_from_pixel[:3, 3] += right * camera.baseline * world_from_pixel[:3, 0]
    world_from_pixel[:3, :3] = world_from_pixel[:3, :3] @ np.linalg.inv(lens.matrix)
    solids, table = stage.with_people(people)
    drawing = _draw(stage.walls, solids, lens, world_from_pixel)
    metres = measured_depth(drawing.nearness, camera, turn_rate, rng) if depth else None
    if not colour:
        return Frame(stamp, lens, metres)
    image = paint(*drawing, table, pattern(), world_from_pixel)
    return Frame(stamp, lens, metres, exposed(image, camera, turn_rate, rng))


def render_thing(
    thing: Thing, camera: Camera, rng: np.random.Generator | None = None, colour: bool = False
) -> Frame:
    """The thing alone on an empty floor. Its pose is in the robot's base frame."""
    return render(Stage(things=[thing]), camera, Pose(), rng, colour=colour)


def _draw(
    walls: np.ndarray, solids: Packed, lens: Intrinsics, world_from_pixel: np.ndarray
) -> _Drawing:
    size = lens.height, lens.width
    drawing = _Drawing(
        np.empty(size, np.float32), np.empty(size, np.int32), np.empty((*size, 3), np.float32)
    )
    x, y, height = world_from_pixel[:3, 3].tolist()
    ahead = world_from_pixel[:2, :3] @ (lens.cx, lens.cy, 1)
    eye = x, y, math.atan2(ahead[1], ahead[0])
    rays = Pose(yaw=-eye[2]).matrix()[:3, :3] @ world_from_pixel[:3, :3]
    span = _span(rays, lens)
    headroom = max(height, 0.01), max(ROOM_HEIGHT - height, 0.01)
    bins = math.ceil(2 * span * lens.fx * _BINS_PER_PIXEL)
    draw_room(walls, eye, headroom, rays, span, bins, drawing.nearness, drawing.surfaces)
    pixel_from_world = np.linalg.inv(world_from_pixel)
    draw_solids(*solids, FIRST_WALL + len(walls), world_from_pixel, pixel_from_world, *drawing)
    return drawing


def _span(rays: np.ndarray, lens: Intrinsics) -> float:
    """How far to the side the picture reaches: 1 is a right angle, and 2 is all round."""
    ahead, aside = rays[:2] @ [[0, 0, lens.width, lens.width], [0, lens.height] * 2, [1] * 4]
    return float((np.abs(aside) / (np.abs(aside) + ahead)).max()) if ahead.min() > 0 else 2.0
