"""The state machine, driving the simulated robot."""

import math

import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import path_length
from fieldhand.missions.job import Job
from fieldhand.missions.steps import Explore, Goal, GoHome, Survey, Sweep
from fieldhand.navigation.layers import Layers
from fieldhand.sim.runner import run_mission
from support.missions import Rig, scenario
from support.worlds import furnished, room

STATES = ["INITIALISE", "WAIT_FOR_GOAL", "ADJUST_GOAL", "DRIVE", "REPORT"]
START = 1.5, 2.5


def furnished_rig(**hooks):
    return Rig(furnished(), start=START, **hooks)


def test_it_goes_round_its_states_and_waits_again():
    rig = furnished_rig(on_state=lambda state: len(rig.states) == 6 and rig.master.shut_down())
    rig.master.submit(job := Job([Goal(1.0, 0.0, 1.0)]))
    rig.master.run()
    assert rig.states == [*STATES, "WAIT_FOR_GOAL"]
    assert job.outcome is Outcome.SUCCEEDED
    assert rig.simulator.scorer.pose == pytest.approx((2.5, 2.5, 1.0), abs=0.06)


@pytest.mark.parametrize("state", STATES)
def test_shutting_down_stops_the_robot_from_any_state(state):
    rig = furnished_rig(on_state=lambda reached: reached == state and rig.master.shut_down())
    rig.master.submit(job := Job([Goal(1.0, 0.0), Goal(3.0, 0.0)]))
    rig.master.run()
    assert job.outcome is Outcome.CANCELLED
    assert rig.is_at_rest()


@pytest.mark.parametrize("step", [Explore(), Survey(), Sweep()])
@pytest.mark.parametrize("is_paused", [False, True])
def test_row_30_shutting_down_ends_a_nested_machine_at_once(step, is_paused):
    def operate():
        job.is_paused = is_paused and rig.now >= 5
        if rig.now == 6:
            rig.master.shut_down()

    rig, job = furnished_rig(on_step=operate), Job([step])
    rig.carry_out(job)
    assert rig.now < 6.1 and job.is_cut_off and job.outcome is Outcome.CANCELLED
    assert path_length(rig.path) > 0.1 and rig.is_at_rest()


@pytest.mark.parametrize("first_step", [Goal(5.0, 0.0), Explore(), Survey(), Sweep()])
def test_row_31_a_cancel_stops_the_robot_and_does_not_leak_into_the_next_job(first_step):
    first, second = Job([first_step, GoHome()]), Job([Goal(2.0, 1.0)])

    def operate():
        if rig.now == 5:
            rig.master.cancel()
        if rig.now == 8:
            assert path_length(rig.path) > 0.1 and path_length(rig.path[-50:]) == 0
            rig.master.cancel()
            rig.master.submit(second)
        if second.outcome:
            rig.master.shut_down()

    rig = furnished_rig(on_step=operate)
    rig.master.submit(first)
    rig.master.run()
    assert [record.outcome for record in first.records] == [Outcome.CANCELLED]
    assert second.outcome is Outcome.SUCCEEDED


def test_row_31_a_cancel_that_comes_as_the_drive_succeeds_is_not_lost():
    def operate():
        if rig.robot.drive_outcome():
            rig.master.cancel()

    rig = furnished_rig()
    wait = rig.robot.wait
    rig.robot.wait = lambda: (wait(), operate())
    job = rig.carry_out([Goal(0.5, 0.0), Goal(3.0, 0.0)])
    assert job.outcome is Outcome.CANCELLED and path_length(rig.path) < 0.6


def test_a_pause_holds_the_robot_and_the_goal_is_then_reached():
    def operate():
        job.is_paused = 4 <= rig.now < 20
        if rig.now == 19:
            assert rig.states[-1] == "PAUSED" and path_length(rig.path[-600:]) == 0

    rig, job = furnished_rig(on_step=operate), Job([Goal(4.0, 0.0), GoHome()])
    rig.carry_out(job)
    assert job.outcome is Outcome.SUCCEEDED and "PAUSED" in rig.states
    assert job.records[0].seconds < 15
    assert rig.simulator.scorer.pose == pytest.approx((*START, 0.0), abs=0.1)


def test_on_a_low_battery_it_gets_home_with_its_reserve_and_can_go_on_later():
    hall = room(22, 2.2)
    rig = Rig(hall, known=hall, battery=2.5)
    job = rig.carry_out([Survey()])
    assert job.outcome is Outcome.LOW_BATTERY and job.can_resume
    assert math.dist(rig.path[-1], (1, 1)) < 0.1 and rig.robot.charge() >= 0.1
    assert rig.path[:, 0].max() > 6, "it need not have turned back so soon"


def test_a_goal_from_rviz_is_driven_whatever_the_battery():
    hall = room(12, 2.2)
    job = Rig(hall, known=hall, battery=0.3).carry_out(Job([Goal(11, 1)], is_mission=False))
    assert job.outcome is Outcome.SUCCEEDED


def test_a_goal_inside_unseen_furniture_moves_to_the_nearest_safe_place():
    hidden = room(8, 6, (3, 1.5, 3.1, 3.5), (5, 2, 6, 3))
    run = run_mission(scenario(hidden, START), [Goal(3.7, 0.0)])
    (record,) = run.job.records
    assert run.outcome is Outcome.SUCCEEDED and run.score.collisions == 0
    assert 0.4 < math.hypot(record.target.x - 3.7, record.target.y) < 0.7


def test_a_goal_out_of_reach_fails_with_its_reason_and_the_rest_go_on():
    goals = [Goal(9.0, 0.0), Goal(500.0, 0.0), Goal(1.0, 1.0)]
    run = run_mission(scenario(room(5, 5), START), goals)
    outcomes = [record.outcome for record in run.job.records]
    assert outcomes == [Outcome.NO_PATH, Outcome.GOAL_OFF_MAP, Outcome.SUCCEEDED]
    assert run.outcome is Outcome.NO_PATH
    assert path_length(run.score.truth.poses) < 1.6


def test_a_job_does_not_wait_for_ever_for_a_robot_that_is_not_ready():
    rig = furnished_rig()
    rig.robot._see = lambda *scan_and_source: None  # the lidar's cable is out
    assert rig.carry_out([Goal(1.0, 0.0)]).outcome is Outcome.NO_NAVIGATION
    assert set(rig.states) == {"INITIALISE"}


def test_a_robot_that_the_planner_holds_to_be_shut_in_retraces_its_trail_and_gets_home():
    rooms = room(5, 2, (2.5, 0, 2.6, 0.7), (2.5, 1.3, 2.6, 2))
    shut = Layers(room(5, 2, (2.5, 0, 2.6, 2)))
    rig = Rig(rooms, known=rooms)
    rig.on_state = lambda state: state == "REPORT" and rig.robot.move_base.set_layers(shut)
    job = rig.carry_out([Goal(4, 1), GoHome()])
    assert job.outcome is Outcome.SUCCEEDED and math.dist(rig.path[-1], (1, 1)) < 0.1


def test_the_emergency_stop_ends_a_mission_so_that_its_release_starts_nothing():
    rig = furnished_rig()
    rig.on_step = lambda: setattr(rig.robot.safety, "is_e_stopped", 3 < rig.now < 15)
    job = rig.carry_out([Goal(3.0, 0.0), GoHome()])
    assert job.outcome is Outcome.E_STOP and job.done == 0
    job.resume()
    assert rig.carry_out(job).outcome is Outcome.SUCCEEDED and rig.path[:, 0].max() > 4.4
