"""The whole stack in one process: the nodes' own classes, wired as the launch files wire them."""

from __future__ import annotations

from typing import Callable, Sequence

from fieldhand.core.errors import Outcome
from fieldhand.core.executor import InlineExecutor
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.core.scan import Observation, Scan
from fieldhand.core.trajectory import PoseHistory
from fieldhand.drivers.base import BaseDriver
from fieldhand.mapping.painter import MAP_PERIOD, Painter
from fieldhand.mapping.slam import Slam
from fieldhand.missions.job import Job
from fieldhand.missions.master import Master, MasterSettings
from fieldhand.missions.mission_file import Goal
from fieldhand.navigation.navigator import CONTROL_PERIOD, Fix, Navigator, NavigatorSettings
from fieldhand.navigation.plan import Plan
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.sight import Sight, look
from fieldhand.sim.base import STEP
from fieldhand.sim.results import Run
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import START_TIME, Readings, Simulator


class InProcessRobot:
    """Serves RobotInterface. Of the simulator it has the clock, the port and the scans, no more."""

    def __init__(
        self, robot: Robot, clock: Callable[[], float], step: Callable[[bytes], Readings]
    ) -> None:
        self.now, self._step, self._robot = clock, step, robot
        self.slam = Slam()
        self.painter = Painter(self.slam.settings.resolution)
        self._driver, self._planner = BaseDriver(robot), Planner(robot.body.radius)
        self._odometry = PoseHistory()
        self._navigator: Navigator | None = None
        self._fix: Fix | None = None
        self._sight: Sight | None = None
        self._next_map = self._next_control = START_TIME

    def wait(self) -> None:
        feedback, scans = self._step(self._driver.output(self.now()))
        now = self.now()
        for state in self._driver.receive(feedback, now):
            self._odometry.add(state.stamp, state.odom_from_base)
            self._fix = self._fix and self._fix._replace(odom_from_base=state.odom_from_base)
            if self._navigator:
                switches = state.feedback.bumper, state.feedback.cliff, state.feedback.wheel_drop
                self._navigator.is_held = any(switches)
        for scan in scans:
            self._see(scan)
        if self._fix and now >= self._next_map:
            self._planner.set_map(self.painter.paint(self.slam.session(), self.slam.live))
            self._next_map = now + MAP_PERIOD
        if now >= self._next_control:
            if self._navigator and not self._navigator.outcome:
                self._driver.command(self._navigator.step(now, self._fix, self._sight), now)
            self._next_control += CONTROL_PERIOD

    def is_ready(self) -> bool:
        return self._fix is not None

    def plan_to(self, goal: Pose, tolerance: float) -> Plan | None:
        return self._fix and self._planner.plan(self._fix.map_from_base, goal, tolerance)

    def start_driving(self, goal: Pose) -> None:
        self._navigator = Navigator(
            self._robot,
            NavigatorSettings(),
            lambda start, end: InlineExecutor().submit(self._planner.plan, start, end),
            goal,
            self.now(),
        )

    def drive_outcome(self) -> Outcome | None:
        return self._navigator.outcome if self._navigator else None

    def stop(self) -> None:
        self._navigator = None
        self._driver.command(STOP, self.now())

    def _see(self, scan: Scan) -> None:
        mounting, odometry = self._robot.lidar.base_from_sensor, self._odometry.trajectory()
        stamps = scan.stamp, scan.stamp + scan.duration, self.now()
        first, last, latest = (Pose(*row) for row in odometry.at(stamps).tolist())
        self._sight = look(scan, mounting, first @ first.to(last).scaled(0.5), self._sight)
        if estimate := self.slam.process(Observation(scan, mounting, first, first.to(last))):
            self._fix = Fix(stamps[1], estimate.map_from_base @ first.inverse(), latest)


def run_mission(
    scenario: Scenario, goals: Sequence[Goal], show: Callable[[str], None] = lambda line: None
) -> Run:
    """Faster than real time, and the same every time for one seed. Ctrl-C cancels the job."""
    simulator, job = Simulator(scenario), Job(goals)
    robot = InProcessRobot(scenario.robot, lambda: simulator.now, simulator.step)

    def on_state(state: str, current: Job | None) -> None:
        if current and state in ("DRIVE", "REPORT"):
            show(current.describe(state))
        if job.outcome:
            master.shut_down()

    master = Master(robot, MasterSettings(), on_state)
    master.submit(job)
    with on_interrupt(master.shut_down):
        master.run()
    for _ in range(round(1 / STEP)):  # whatever the robot does as it comes to rest counts too
        robot.wait()
    session = robot.slam.session()
    grid = robot.painter.paint(session)
    outcome = job.outcome or Outcome.CANCELLED
    return Run(outcome, job.reports, grid, session.trajectory(), simulator.scorer.score())
