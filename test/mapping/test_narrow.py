"""SLAM through a depth camera's 57 degrees."""

import math

import numpy as np
import pytest

from fieldhand.bench import disturb
from fieldhand.bench.relations import relation_errors
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation, Scan
from fieldhand.formats.log_file import read_log
from fieldhand.mapping.pose_graph import Edge, PoseGraph
from fieldhand.mapping.replay import map_log
from fieldhand.sim.world import World
from support.worlds import errors, furnished, room, route

BEARINGS = np.radians(np.linspace(-28.5, 28.5, 114))


def observe(grid, poses, yaw=0.0):
    """With noise that grows with range, and perfect odometry. The camera is turned by `yaw`."""
    world, rng, observations = World(grid), np.random.default_rng(0), []
    for index, pose in enumerate(poses):
        origins = np.tile(pose.position, (len(BEARINGS), 1))
        ranges = world.cast(origins, BEARINGS + pose.yaw + yaw, 5.0)
        ranges += rng.normal(0, 0.005 + 0.002 * np.minimum(ranges, 5.0) ** 2)
        scan = Scan(1 + index / 10, ranges, BEARINGS[0], BEARINGS[1] - BEARINGS[0], 0.45, 5.0)
        observations.append(Observation(scan, Pose(yaw=yaw).matrix(), pose))
    return observations


@pytest.mark.parametrize("yaw", [0.0, -0.6, -math.pi / 2])
@pytest.mark.parametrize("width", [2, 12])
def test_it_does_not_slide_along_a_bare_wall(width, yaw):
    poses = route((7, 1), (19, 1), (7, 1), step=0.03, turn=0.08)
    estimated = map_log(observe(room(30, width), poses, yaw)).trajectory().poses
    assert np.abs(7 + estimated[:, 0] - np.array(poses)[:, 0]).max() < 0.03


def test_it_does_not_slide_while_it_turns_before_a_bare_wall():
    poses = [Pose(10, 1.2, math.sin(index / 15) - math.pi / 2) for index in range(200)]
    assert errors(map_log(observe(room(30, 12), poses)), poses).max() < 0.02


def test_the_scans_still_correct_worn_wheels_and_a_slip():
    poses = route((1.5, 2), (6, 2.5), (5, 4), (1.5, 3.5), (1.5, 2), (6, 2.5), step=0.03, turn=0.08)
    slips = iter([Pose(0.4 * (index == 100)) for index in range(len(poses))])

    def worn(step):
        return Pose(1.04 * step.x, 0.0, 0.96 * step.yaw + 0.02 * step.x) @ next(slips)

    observations = disturb.with_steps(observe(furnished(), poses), worn)
    assert (poses[0] @ observations[-1].odom_from_base).distance_to(poses[-1]) > 0.4
    assert errors(map_log(observations), poses).max() < 0.15


def test_a_real_log_is_mapped_through_57_degrees(data):
    whole = read_log(data / "slam" / "intel.clf.gz").observations
    trajectory = map_log(disturb.with_narrow_view(whole, math.radians(57), 5.0)).trajectory()
    metres, degrees = relation_errors(trajectory, np.loadtxt(data / "slam" / "intel.relations"))
    assert metres < 0.08 and degrees < 1.2


def test_kilometres_of_loose_edges_still_have_covariances():
    step, loose = Pose(3.0), np.diag([0.03, 0.1, 0.3]) ** 2
    edges = [Edge(node, node + 1, step, loose, is_loop=False) for node in range(1500)]
    graph = PoseGraph([Pose(3.0 * node) for node in range(1501)], edges)
    (covariance,) = graph.covariances(1500, [1499])
    assert covariance[0, 0] == pytest.approx(0.03**2, rel=0.01)
