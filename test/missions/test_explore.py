import numpy as np
import pytest

from fieldhand.bench.true_floor import TrueFloor
from fieldhand.core.errors import Outcome
from fieldhand.core.grid import UNKNOWN
from fieldhand.core.pose import Pose, path_length
from fieldhand.missions.battery import Battery
from fieldhand.missions.job import Job, Record
from fieldhand.missions.pilot import Pilot
from fieldhand.missions.steps import Explore
from fieldhand.navigation.plan import Target
from support.missions import Rig
from support.worlds import room

WALLS = (3, 0, 3.1, 0.6), (3, 1.4, 3.1, 5), (3.1, 2.5, 6, 2.6)
ROOMS = room(7, 5, *WALLS)


def mapped(rig):
    return TrueFloor(rig.scenario).share_mapped(rig.robot.map(), rig.scenario.start)


def with_blind_spot(rig, corners, for_as_long_as=lambda: True):
    """As where a black cloth swallows the beams: the map never shows that box of the world."""
    paint = rig.robot.map

    def blind():
        grid = paint()
        (x0, y0), (x1, y1) = np.maximum(
            grid.index_of(rig.scenario.start.inverse().apply(corners)), 0
        )
        if for_as_long_as():
            grid.cells[y0:y1, x0:x1] = UNKNOWN
        return grid

    rig.robot.map = blind


def test_it_maps_rooms_behind_rooms():
    rig = Rig(ROOMS)
    (record,) = rig.carry_out([Explore()]).records
    assert record.outcome is Outcome.SUCCEEDED and not record.misses and mapped(rig) > 0.99


def test_row_26_a_frontier_behind_a_narrow_gap_is_not_driven_at():
    rig = Rig(room(7, 3, (3, 0, 3.1, 1.4), (3, 1.6, 3.1, 3)))
    (record,) = rig.carry_out([Explore()]).records
    assert record.outcome is Outcome.SUCCEEDED and path_length(rig.path) < 1


def test_row_26_a_frontier_that_never_clears_gets_two_tries_and_is_reported():
    rig = Rig(room(6, 3))
    with_blind_spot(rig, np.array([(4.5, 1.2), (5.0, 1.7)]))
    (record,) = rig.carry_out([Explore()]).records
    assert record.outcome is Outcome.SUCCEEDED and record.seconds < 60
    assert {miss.reason for miss in record.misses} == {Outcome.STILL_UNSEEN}
    assert {miss.tries for miss in record.misses} == {2}


def test_row_27_a_frontier_that_failed_is_tried_again_before_it_ends():
    rig, job = Rig(ROOMS), Job([Explore()])
    drive, refused = rig.robot.start_driving, []

    def fail_until_all_have_failed(goal):
        record = job.records[0]
        is_retry = any(np.hypot(m.x - goal.x, m.y - goal.y) < 0.6 for m in record.misses)
        drive(goal)
        if not is_retry and "retried" not in refused:
            refused.append(goal)
            rig.robot.move_base.drive.outcome = Outcome.STUCK
        else:
            refused.append("retried")

    rig.robot.start_driving = fail_until_all_have_failed
    (record,) = rig.carry_out(job).records
    assert refused[0] != "retried" and mapped(rig) > 0.99 and not record.misses


def test_with_a_saved_map_there_is_nothing_to_explore():
    rig = Rig(ROOMS, known=ROOMS)
    assert rig.carry_out([Explore()]).outcome is Outcome.SUCCEEDED and path_length(rig.path) == 0


def test_a_long_frontier_that_cannot_be_driven_to_is_given_up_piece_by_piece():
    """Some of its cells lie at exactly the radius that a failure rules out."""
    rig, goals = Rig(room(5, 4)), []
    with_blind_spot(rig, np.array([(3.0, 0.0), (5.0, 4.0)]))
    drive = rig.robot.start_driving

    def refuse(goal):
        goals.append(goal)
        assert len(goals) < 40, "it never gives up"
        drive(goal)
        rig.robot.move_base.drive.outcome = Outcome.HAZARD

    rig.robot.start_driving = refuse
    (record,) = rig.carry_out([Explore()]).records
    assert len(record.misses) > 2 and {miss.tries for miss in record.misses} == {2}


@pytest.mark.parametrize("is_known", [False, True])
def test_a_long_way_round_is_driven_to_its_end_only_if_it_is_known(is_known):
    world = room(16, 4, (0, 1.9, 14, 2.0))
    rig, job = Rig(world, known=world if is_known else None), Job([Explore()])
    job.records.append(Record())
    pilot = Pilot(rig.robot, job, Battery(0.1, 0.5), lambda: None)
    pilot.until(lambda: None, 3.0)
    behind_the_wall = Target(pilot.pose() @ Pose(0, 2), any_heading=True)
    outcome = pilot.go(behind_the_wall, patience=30.0, guess_patience=5.0)
    assert outcome is (Outcome.SUCCEEDED if is_known else Outcome.TIMED_OUT)
    assert (path_length(rig.path) < 3) != is_known
