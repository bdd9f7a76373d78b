import numpy as np
import pytest

from fieldhand.bench.true_floor import TrueFloor
from fieldhand.core.errors import Outcome
from fieldhand.core.pose import path_length
from fieldhand.missions.job import Job
from fieldhand.missions.steps import Explore, Goal, Sweep
from support.missions import Rig
from support.worlds import room

FLOOR = room(3.6, 2.6, (2.0, 1.2, 2.3, 1.4))


def really_swept(rig, width=0.35):
    floor = TrueFloor(rig.scenario)
    return floor.share_passed(floor.under(width / 2), rig.path, width / 2)


@pytest.mark.parametrize("known", [FLOOR, None])
def test_it_sweeps_up_to_the_walls_and_reports_the_share_that_it_really_covered(known):
    rig = Rig(FLOOR, known=known)
    _, record = rig.carry_out([Explore(), Sweep()]).records
    assert record.outcome is Outcome.SUCCEEDED and really_swept(rig) > 0.97
    assert record.share == pytest.approx(really_swept(rig), abs=0.025)


def test_row_28_a_tool_wider_than_the_robot_sets_the_lanes_and_no_path_crosses_a_wall():
    rooms = room(6, 4, (3, 0, 3.1, 1.7), (3, 2.3, 3.1, 4))  # the door is narrower than the tool
    rig = Rig(rooms, known=rooms)
    (record,) = rig.carry_out([Sweep(tool_width=1.0)]).records
    assert record.outcome is Outcome.SUCCEEDED and not record.misses
    assert really_swept(rig, 1.0) > 0.97 and path_length(rig.path) < 0.7 * record.area / 0.35


def test_row_29_only_the_polygon_is_swept():
    hall, polygon = room(8, 5), ((0.5, 0.5), (3.0, 0.7), (2.5, 2.5), (0.5, 2.0))
    rig = Rig(hall, known=hall)
    (record,) = rig.carry_out([Sweep(polygon=polygon)]).records
    assert record.area == pytest.approx(3.7, abs=0.2) and record.share > 0.97
    assert (rig.path > 0.6).all() and (rig.path < (2.85, 2.35)).all()


@pytest.mark.parametrize("corner", [(40.0, 40.0), (2.05, 1.22)])
def test_a_polygon_off_the_map_or_the_floor_fails_with_that_reason(corner):
    polygon = tuple(map(tuple, np.add(corner, [(0, 0), (0.2, 0), (0.2, 0.15)])))
    before = [Goal(3, 2)] if corner[0] > 10 else []
    rig = Rig(FLOOR, known=FLOOR)
    assert rig.carry_out([*before, Sweep(polygon=polygon)]).outcome is Outcome.POLYGON_OFF_MAP
    assert path_length(rig.path) == 0


@pytest.mark.parametrize("does_it_leave", [True, False])
def test_what_an_obstacle_hid_gets_a_second_go(does_it_leave):
    clear, job = room(3.6, 2.6), Job([Sweep()])
    rig = Rig(room(3.6, 2.6, (2.0, 1.0, 2.7, 1.6)), known=clear)
    rig.on_step = lambda: (
        does_it_leave and job.records and job.records[0].goes and rig.change_world(clear)
    )
    (record,) = rig.carry_out(job).records
    if does_it_leave:
        assert record.share > 0.97 and really_swept(rig) > 0.97 and not record.misses
    else:
        assert 0.8 < record.share < 0.95 and record.misses


def test_after_a_pause_it_does_not_sweep_again_what_it_has_swept():
    rig, job = Rig(FLOOR, known=FLOOR), Job([Sweep()])
    rig.on_step = lambda: setattr(job, "is_paused", 60 < rig.now < 65)
    (record,) = rig.carry_out(job).records
    assert "PAUSED" in rig.states and really_swept(rig) > 0.97
    assert path_length(rig.path) < 1.6 * record.area / 0.35


@pytest.mark.parametrize(("robot", "share"), [("jackal", 0.95), ("rescue", 0.8)])
def test_other_robots_sweep_too(robot, share):
    yard = room(5, 4)
    rig = Rig(yard, known=yard, robot=robot, start=(2.0, 2.0))
    (record,) = rig.carry_out([Sweep(tool_width=0.8)]).records
    assert record.share > share
