"""Small worlds drawn for tests, and drives through them as a laser and wheels would log them."""

import math

import numpy as np

from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation, Scan
from fieldhand.sim.world import World


def room(width, height, *boxes, resolution=0.05):
    """A walled room from (0, 0), with solid boxes given as (x0, y0, x1, y1) in metres."""
    cells = np.full((round(height / resolution), round(width / resolution)), OCCUPIED, np.int8)
    cells[2:-2, 2:-2] = FREE
    for box in boxes:
        x0, y0, x1, y1 = (round(value / resolution) for value in box)
        cells[y0:y1, x0:x1] = OCCUPIED
    return Grid(cells, resolution, Pose())


def furnished():
    boxes = [(2, 4.5, 3, 6), (5, 0, 5.5, 1.2), (6.5, 3.5, 7, 4.2), (0, 1, 0.7, 1.4), (4, 5, 4.3, 6)]
    return room(8, 6, *boxes)


def ring(side=30):
    """A corridor round a square block, with cupboards at uneven intervals along both its walls."""
    rng, boxes = np.random.default_rng(4), [(3, 3, side - 3, side - 3)]
    for wall in (0, 2.6, side - 3, side - 0.4):
        for along in np.cumsum(rng.uniform(2, 5, 12)):
            if 3 < along < side - 4:
                boxes += [(along, wall, along + rng.uniform(0.3, 1), wall + 0.4)]
                boxes += [(wall, side - along - rng.uniform(0.3, 1), wall + 0.4, side - along)]
    return room(side, side, *boxes)


def route(*corners, step=0.1, turn=0.1):
    """Poses along straight legs, turning on the spot between them."""
    poses, yaw = [], None
    for (x0, y0), (x1, y1) in zip(corners, corners[1:]):
        heading = math.atan2(y1 - y0, x1 - x0)
        change = 0 if yaw is None else math.remainder(heading - yaw, math.tau)
        count = math.ceil(abs(change) / turn)
        poses += [Pose(x0, y0, yaw + change * i / count) for i in range(count)]
        count, yaw = round(math.hypot(x1 - x0, y1 - y0) / step), heading
        poses += [
            Pose(x0 + (x1 - x0) * i / count, y0 + (y1 - y0) * i / count, yaw) for i in range(count)
        ]
    return [*poses, Pose(*corners[-1], yaw)]


def observe(grid, poses, noise=0.01, reach=12.0, start_time=1.0, seed=0):
    """A scan of 360 beams at each pose, ten a second, with perfect odometry."""
    world, rng = World(grid), np.random.default_rng(seed)
    angles = np.radians(np.arange(360) - 180.0)
    observations = []
    for index, pose in enumerate(poses):
        ranges = world.cast(np.tile(pose.position, (360, 1)), angles + pose.yaw, reach)
        ranges = (ranges + rng.normal(0, noise, 360)).astype(np.float32)
        scan = Scan(start_time + index / 10, ranges, angles[0], math.radians(1), 0.05, reach)
        observations.append(Observation(scan, np.eye(4), pose))
    return observations


def errors(session, truth, world_from_map=None):
    """Metres between each estimated pose and the true one, without any alignment."""
    estimated = (world_from_map or truth[0]).apply(session.trajectory().poses[-len(truth) :, :2])
    return np.hypot(*(estimated - np.array(truth)[:, :2]).T)
