import math

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import path_length
from fieldhand.missions.interface import Reading
from fieldhand.missions.job import Job
from fieldhand.missions.job_file import load_job, save_snapshot, snapshot
from fieldhand.missions.steps import GoHome, Survey
from fieldhand.navigation.layers import Layers
from fieldhand.sim.radio import RadioField
from support.missions import Rig
from support.worlds import room

WALL, DOOR = [(3, 0, 3.1, 0.7), (3, 1.5, 3.1, 2.3)], (3, 0.7, 3.1, 1.5)
OPEN, SHUT = room(5.2, 2.3, *WALL), room(5.2, 2.3, *WALL, DOOR)


def places(record):
    return np.array([(each.x, each.y) for each in record.measurements])


def farthest_from_a_measurement(record):
    floor = np.mgrid[0.4:4.9:0.1, 0.4:2.0:0.1].reshape(2, -1).T
    return np.linalg.norm(floor[:, None] - places(record), axis=2).min(axis=1).max()


def test_it_measures_the_radio_all_over_the_floor_and_goes_home():
    rig = Rig(OPEN, known=OPEN)
    job = rig.carry_out([Survey(), GoHome()])
    record, field = job.records[0], RadioField(rig.scenario.world.grid, 0)
    assert job.outcome is Outcome.SUCCEEDED and record.share == 1 and not record.misses
    assert farthest_from_a_measurement(record) < 1
    truth = [np.mean([field.sample(*place) for _ in range(20)]) for place in places(record)]
    assert [each.value for each in record.measurements] == pytest.approx(truth, abs=5)
    assert math.dist(rig.path[-1], (1, 1)) < 0.1


@pytest.mark.parametrize("reading", [None, Reading(0.0, 5.0), Reading(math.inf, math.nan)])
def test_a_source_that_is_silent_or_stale_or_not_a_number_leaves_the_value_empty(reading):
    rig = Rig(room(2.2, 2.2), known=room(2.2, 2.2))
    rig.robot.read = lambda source: reading
    (record,) = rig.carry_out([Survey(source="gas", wait=0.3)]).records
    assert record.measurements and all(each.value is None for each in record.measurements)


def test_what_a_shut_door_hides_is_tried_twice_and_reported():
    rig = Rig(SHUT, known=OPEN)
    (record,) = rig.carry_out([Survey(patience=8)]).records
    assert record.outcome is Outcome.INCOMPLETE and 0.3 < record.share < 0.9
    assert all(miss.x > 2.9 and miss.tries == 2 for miss in record.misses)
    assert {miss.reason for miss in record.misses} <= {Outcome.TIMED_OUT, Outcome.PATH_BLOCKED}
    assert record.seconds < 5 * len(record.measurements) + 4 * 8.5, "it waited for each"


def test_what_was_missed_is_measured_at_the_end_once_the_door_has_opened():
    rig, job = Rig(SHUT, known=OPEN), Job([Survey(patience=8)])
    rig.on_step = lambda: job.records and len(job.records[0].misses) >= 2 and rig.change_world(OPEN)
    (record,) = rig.carry_out(job).records
    assert record.outcome is Outcome.SUCCEEDED and not record.misses
    assert farthest_from_a_measurement(record) < 1


def test_a_waypoint_that_the_planner_cannot_reach_is_skipped_at_once():
    def shut_the_door_on_the_map():
        if rig.now == 4:
            rig.robot.move_base.set_layers(Layers(SHUT))

    rig = Rig(SHUT, known=OPEN, on_step=shut_the_door_on_the_map)
    (record,) = rig.carry_out([Survey()]).records
    assert Outcome.NO_PATH in {miss.reason for miss in record.misses}
    assert record.seconds < 6 * len(record.measurements)


def test_it_goes_on_from_its_saved_progress_and_measures_nothing_twice(tmp_path):
    def kill():
        if job.records and len(job.records[0].measurements) == 5:
            save_snapshot(snapshot(job), tmp_path / "progress.json")
            rig.master.shut_down()

    rig, job = Rig(OPEN, known=OPEN, on_step=kill), Job([Survey(), GoHome()])
    rig.carry_out(job)
    rig.on_step = None
    resumed = rig.carry_out(load_job(tmp_path / "progress.json"))
    record = resumed.records[0]
    assert resumed.outcome is Outcome.SUCCEEDED and math.dist(rig.path[-1], (1, 1)) < 0.1
    assert record.measurements[:5] == job.records[0].measurements
    apart = np.linalg.norm(places(record)[:, None] - places(record), axis=2)
    assert np.sort(apart)[:, 1].min() > 0.45 and farthest_from_a_measurement(record) < 1


def test_the_emergency_stop_breaks_it_off_and_loses_no_waypoint():
    rig = Rig(OPEN, known=OPEN)
    rig.on_step = lambda: setattr(rig.robot.safety, "is_e_stopped", 8 < rig.now < 25)
    job = rig.carry_out([Survey()])
    assert job.outcome is Outcome.E_STOP and not job.records[0].misses
    job.resume()
    assert rig.carry_out(job).outcome is Outcome.SUCCEEDED and job.records[0].share == 1


@pytest.mark.parametrize(
    ("known", "outcome"),
    [
        (room(5.2, 2.3, (0, 0, 6, 3)), Outcome.NO_FLOOR),
        (room(5.2, 2.3, (0.8, 0.8, 1.2, 1.2)), Outcome.START_BLOCKED),
    ],
)
def test_a_map_that_has_no_place_for_the_robot_fails_with_that_reason(known, outcome):
    rig = Rig(OPEN, known=OPEN)
    rig.robot.layers = lambda: Layers(known)
    assert rig.carry_out([Survey(), GoHome()]).outcome is outcome
    assert path_length(rig.path) == 0
