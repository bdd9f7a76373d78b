"""The state machine, driving the simulated robot."""

import math

import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, path_length
from fieldhand.formats.profile import load_robot
from fieldhand.missions.job import Job
from fieldhand.missions.master import Master, MasterSettings
from fieldhand.missions.mission_file import Goal
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot
from fieldhand.sim.world import World
from support.worlds import furnished, room

STATES = ["INITIALISE", "WAIT_FOR_GOAL", "ADJUST_GOAL", "DRIVE", "REPORT"]


def scenario(grid=None):
    return Scenario(World(grid or furnished()), load_robot(), Pose(1.5, 2.5))


class Rig:
    """Calls `on_state` at each state, and `on_step` at each step of the simulator."""

    def __init__(self, on_state=lambda state: None, on_step=lambda: None):
        self.simulator, self.states = Simulator(scenario()), []

        simulate = self.simulator.step

        def step(commands):
            on_step()
            assert self.simulator.now < 120, "the master never ends"
            return simulate(commands)

        def note(state, _):
            self.states.append(state)
            on_state(state)

        self.simulator.step = step
        self.robot = InProcessRobot(load_robot(), self.simulator)
        self.master = Master(self.robot, MasterSettings(), note)

    def is_at_rest(self):
        for _ in range(100):
            self.robot.wait()
        return path_length(self.simulator.scorer.score().truth.poses[-20:]) == 0


def test_it_goes_round_its_states_and_waits_again():
    rig = Rig(lambda state: len(rig.states) == 6 and rig.master.shut_down())
    rig.master.submit(job := Job([Goal(1.0, 0.0, 1.0)]))
    rig.master.run()
    assert rig.states == [*STATES, "WAIT_FOR_GOAL"]
    assert job.outcome is Outcome.SUCCEEDED
    assert rig.simulator.scorer.score().truth.poses[-1] == pytest.approx((2.5, 2.5, 1.0), abs=0.06)


@pytest.mark.parametrize("state", STATES)
def test_shutting_down_stops_the_robot_from_any_state(state):
    rig = Rig(lambda reached: reached == state and rig.master.shut_down())
    rig.master.submit(job := Job([Goal(1.0, 0.0), Goal(3.0, 0.0)]))
    rig.master.run()
    assert job.outcome is Outcome.CANCELLED
    assert rig.is_at_rest()


def test_a_cancel_at_speed_stops_the_robot_and_does_not_leak_into_the_next_job():
    first, second = Job([Goal(5.0, 0.0), Goal(0.0, 0.0)]), Job([Goal(2.0, 1.0)])

    def operate():
        now = round(rig.simulator.now, 2)
        if now == 4:
            rig.master.cancel()
        if now == 7:
            poses = rig.simulator.scorer.score().truth.poses
            assert 2.5 < poses[-1, 0] < 3.6 and path_length(poses[-50:]) == 0
            rig.master.cancel()
            rig.master.submit(second)
        if second.outcome:
            rig.master.shut_down()

    rig = Rig(on_step=operate)
    rig.master.submit(first)
    rig.master.run()
    assert [report.outcome for report in first.reports] == [Outcome.CANCELLED]
    assert second.outcome is Outcome.SUCCEEDED


def test_a_goal_inside_unseen_furniture_moves_to_the_nearest_safe_place():
    hidden = room(8, 6, (3, 1.5, 3.1, 3.5), (5, 2, 6, 3))
    run = run_mission(scenario(hidden), [Goal(3.7, 0.0)])
    (report,) = run.reports
    assert run.outcome is Outcome.SUCCEEDED and run.score.collisions == 0
    assert 0.4 < math.hypot(report.target.x - 3.7, report.target.y) < 0.7


def test_a_goal_out_of_reach_fails_with_its_reason_and_the_rest_go_on():
    run = run_mission(scenario(room(5, 5)), [Goal(9.0, 0.0), Goal(500.0, 0.0), Goal(1.0, 1.0)])
    outcomes = [report.outcome for report in run.reports]
    assert outcomes == [Outcome.NO_PATH, Outcome.GOAL_OFF_MAP, Outcome.SUCCEEDED]
    assert run.outcome is Outcome.NO_PATH
    assert path_length(run.score.truth.poses) < 1.6


def test_a_job_does_not_wait_for_ever_for_a_robot_that_is_not_ready():
    job = Job([Goal(1.0, 0.0)])
    rig = Rig(on_step=lambda: job.outcome and rig.master.shut_down())
    rig.robot._see = lambda scan: None  # the lidar's cable is out
    rig.master.submit(job)
    rig.master.run()
    assert job.outcome is Outcome.NO_NAVIGATION
    assert set(rig.states) == {"INITIALISE"}
