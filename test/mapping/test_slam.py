import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.bench import disturb
from fieldhand.core.grid import OCCUPIED, UNKNOWN
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Lidar
from fieldhand.core.scan import Observation
from fieldhand.core.trajectory import Trajectory
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.slam import Slam
from fieldhand.sim.lidar import take_scan
from fieldhand.sim.world import World
from support.worlds import errors, furnished, observe, room, route

TRUTH = route((1.5, 2), (6, 2), (5, 3.5), (1.5, 3.5))


def lying(change):
    return lambda observations: disturb.with_steps(observations, change)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda observations: observations, id="true"),
        pytest.param(disturb.without_odometry, id="absent"),
        pytest.param(lying(lambda step: Pose()), id="frozen"),
        pytest.param(lying(lambda step: Pose(-step.x, -step.y, step.yaw)), id="reversed"),
        pytest.param(lying(lambda step: step.scaled(1.5)), id="too long"),
        pytest.param(lying(lambda step: Pose(step.x, step.y, -step.yaw)), id="mirrored"),
        pytest.param(lambda each: disturb.with_slips(each, np.random.default_rng(1)), id="slips"),
    ],
)
def test_tracks_whatever_the_odometry_says(spoil):
    assert errors(map_log(spoil(observe(furnished(), TRUTH))), TRUTH).max() < 0.03


def test_odometry_that_is_reset_on_the_way_is_no_jump():
    observations = observe(furnished(), TRUTH)
    observations[30:] = [
        replace(each, odom_from_base=Pose(100, -40, 2) @ each.odom_from_base)
        for each in observations[30:]
    ]
    assert errors(map_log(observations), TRUTH).max() < 0.03


def test_scans_far_apart_on_worn_wheels():
    truth = route((1.5, 2), (6.3, 2), (5, 3.5), (1.4, 3.5), step=1.2, turn=0.7)
    observations = disturb.with_worn_wheels(observe(furnished(), truth), np.random.default_rng(0))
    assert errors(map_log(observations), truth).max() < 0.03


@pytest.mark.parametrize("reach", [5.0, 12.0])
def test_row_14_leans_on_odometry_along_a_bare_corridor(reach):
    truth = route((20, 1), (40, 1))
    slam = Slam()
    estimates = [slam.process(each) for each in observe(room(60, 2), truth, reach=reach)]
    assert errors(slam.finish(), truth).max() < 0.1
    along, across, _ = np.sqrt(np.diag(estimates[-1].covariance))
    assert along > 5 * across


def spinning(newest_first, with_odometry):
    """A real sweep's skew: still for a second, then turning at 3 rad/s, one way and the other."""
    times = np.arange(0, 8, 0.01)
    yaws = np.cumsum(3 * np.sin(2 * np.maximum(0, times - 1))) * 0.01
    motion = Trajectory(times, np.column_stack([np.full((len(times), 2), (3.5, 2.5)), yaws]))
    lidar, rng = Lidar((0, 0, 0), 360, 6.2832, 10, 0.05, 12), np.random.default_rng(0)
    world, observations = World(furnished()), []
    for stamp in np.arange(0, 7.8, 0.1):
        # A lidar that turns clockwise is an upside-down one whose readings are then reversed.
        scan = take_scan(replace(lidar, upside_down=newest_first), world, motion, stamp, rng)
        if newest_first:
            first = scan.angle_min + scan.angle_increment
            scan = replace(scan, ranges=scan.ranges[::-1].copy(), angle_min=first)
        first, last = (Pose(*row) for row in motion.at([stamp, stamp + scan.duration]).tolist())
        wheels = (first, first.to(last)) if with_odometry else ()
        observations.append(Observation(scan, np.eye(4), *wheels))
    return observations, motion


def heading_error(observations, motion):
    estimate = map_log(observations).trajectory()
    turn = estimate.poses[:, 2] - motion.at(estimate.stamps)[:, 2]
    return np.abs(np.angle(np.exp(1j * turn)))[-30:].mean()


@pytest.mark.parametrize("with_odometry", [True, False])
@pytest.mark.parametrize("newest_first", [False, True])
def test_row_14_fast_turns_are_deskewed(newest_first, with_odometry):
    observations, motion = spinning(newest_first, with_odometry)
    untimed = [
        replace(o, scan=replace(o.scan, time_increment=0.0), sweep=None) for o in observations
    ]
    assert heading_error(observations, motion) < 0.02
    assert heading_error(untimed, motion) > 0.05


def test_a_very_noisy_laser_leans_on_the_wheels_and_still_gives_walls():
    truth = route((3, 3), (13, 3))
    session = map_log(observe(room(16, 6), truth, noise=0.4, reach=6.0))
    assert errors(session, truth).max() < 0.15
    grid = Painter(0.05).paint(session)
    _, y = truth[0].apply(grid.to_metres(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5)).T
    assert np.median(np.abs(np.abs(y - 3) - 2.9)) < 0.15


def test_blind_scans_are_bridged_by_odometry_and_the_covariance_shows_it():
    observations = observe(furnished(), TRUTH)
    for index in range(15, 30):
        blind = replace(observations[index].scan, ranges=np.full(360, np.nan, np.float32))
        observations[index] = replace(observations[index], scan=blind)
    slam = Slam()
    spreads = [np.trace(slam.process(each).covariance) for each in observations]
    assert spreads[29] > 100 * spreads[14]
    assert spreads[32] < 2 * spreads[14]
    assert errors(slam.finish(), TRUTH).max() < 0.03


def test_while_paused_the_pose_is_tracked_and_the_map_stays():
    truth = route((1, 1), (19, 1))
    cupboards = [(x, 0, x + 0.4, 0.4) for x in (2, 5, 7, 11, 14, 16, 19)]
    observations = observe(room(20, 3, *cupboards), truth, reach=4.0)
    slam = Slam()
    for index, each in enumerate(observations):
        slam.is_paused = index > 20
        slam.process(each)
    assert errors(slam.session(), truth).max() < 0.1
    grid = Painter(0.05).paint(slam.session(), slam.live)
    assert grid.at(np.array([1.0, 0.0])) != UNKNOWN
    assert grid.at(np.array([12.0, 0.0])) == UNKNOWN


def test_the_pose_goes_on_while_the_back_end_is_busy():
    busy = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        executor.submit(busy.wait)
        slam = Slam(executor=executor)
        try:
            estimates = [slam.process(each) for each in observe(furnished(), TRUTH)]
            waiting = slam.session()
        finally:
            busy.set()
        finished = slam.finish()
    assert (TRUTH[0] @ estimates[-1].map_from_base).distance_to(TRUTH[-1]) < 0.03
    assert len(waiting.submaps) > 2 and not waiting.graph_poses
    assert len(finished.graph_poses) == len(finished.submaps)


def test_standing_still_stores_no_more_keyframes():
    assert len(map_log(observe(furnished(), [TRUTH[0]] * 200)).keyframes) == 1


def test_a_scan_that_contradicts_the_map_everywhere_is_not_matched_but_doubted():
    slam = Slam()
    before = [slam.process(each) for each in observe(furnished(), TRUTH[:20])][-1]
    (elsewhere,) = observe(room(3, 14), [Pose(1, 7, 0.8)], start_time=3.0)
    after = slam.process(replace(elsewhere, odom_from_base=TRUTH[20]))
    assert after.fit == 0
    assert after.map_from_base == pytest.approx(before.map_from_base @ Pose(0.1), abs=0.01)
    assert after.covariance[2, 2] > 0.3**2
