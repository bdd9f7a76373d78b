#!/usr/bin/env python3
"""Each node on the way to the wheels is killed and frozen in turn, with the robot under way."""

import signal
import tempfile
from pathlib import Path

from actionlib_msgs.msg import GoalStatus
from std_msgs.msg import Bool

from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from fieldhand.sim.world import World
from support import ros
from support.ros_robots import SimulatedRobot
from support.ros_world import floor, room_map, scan_of

GOAL = Pose(2.6, 0.0)
HALL = World(floor((-6.0, -5.0), (7.0, 8.0)))  # which the map does not have
DEADLINE = 0.5 + 1e-6  # s


def setUpModule():
    global robot, folder, nodes, parameters
    folder = tempfile.TemporaryDirectory()
    port, saved_map = Path(folder.name, "kobuki"), Path(folder.name, "room.yaml")
    save_map(room_map(), saved_map)
    parameters = {
        "base_driver": {"port": str(port)},
        "map_server": {"map": str(saved_map)},
        "localizer": {"initial_pose": [0.0, 0.0, 0.0], "save_pose_rate": 0.0},
    }
    robot, nodes = SimulatedRobot(port), {}
    robot.send_mounting()
    start("base_driver", "move_base", "safety")


def tearDownModule():
    stop(*nodes)
    robot.port.close()
    folder.cleanup()


def start(*names):
    nodes.update({name: robot.start(name, **parameters.get(name, {})) for name in names})


def stop(*names):
    for name in names:
        robot.stop(nodes.pop(name))


class FaultCase(ros.Case):
    def set_off(self):
        """From the start again, and until it is near its top speed."""
        robot.run(1.5)
        robot.restart()
        robot.run(0.5)
        robot.diagnoses.clear()
        robot.until(
            lambda: robot.move_base.is_ready and robot.diagnoses.says("/move_base", "ready")
        )
        handle = robot.send_goal(GOAL)
        robot.until(lambda: robot.wheels.linear > 0.5)
        return handle

    def assert_stops_in_time(self, fault):
        seconds = robot.seconds_until_zero()
        print(f"{fault}: zero after {seconds:.2f} s")
        self.assertLessEqual(seconds, DEADLINE, fault)
        end = robot.clock.now + 1.0
        robot.until(lambda: robot.wheels != STOP or robot.clock.now > end)
        self.assertEqual(robot.wheels, STOP, fault)

    def assert_stops_without(self, name):
        for number in (signal.SIGSTOP, signal.SIGKILL):
            self.set_off()
            robot.clock.nodes.remove(nodes[name].name)
            nodes[name].send_signal(number)
            try:
                self.assert_stops_in_time(f"{number.name} to {name}")
            finally:
                if number == signal.SIGSTOP:
                    nodes[name].send_signal(signal.SIGCONT)
                    robot.clock.wait_also_for(nodes[name].name)
                else:
                    nodes[name].exit_status()
                    start(name)
                robot.move_base.cancel_all_goals()


class Mapping(FaultCase):
    @classmethod
    def setUpClass(cls):
        start("slam")
        cls.addClassCleanup(stop, "slam")

    def test_row_25_base_driver(self):
        self.assert_stops_without("base_driver")

    def test_row_25_move_base(self):
        self.assert_stops_without("move_base")

    def test_row_25_safety(self):
        self.assert_stops_without("safety")

    def test_row_25_slam(self):
        self.assert_stops_without("slam")

    def test_row_24_a_lidar_that_falls_silent_and_comes_back(self):
        handle = self.set_off()
        robot.is_scanning = False
        self.assert_stops_in_time("a silent lidar")
        robot.is_scanning = True
        self.assertEqual(robot.finish(handle), (GoalStatus.SUCCEEDED, "succeeded"))


class Localising(FaultCase):
    @classmethod
    def setUpClass(cls):
        start("map_server", "localizer")
        cls.addClassCleanup(stop, "map_server", "localizer")

    def test_row_25_localizer(self):
        self.assert_stops_without("localizer")

    def test_row_16_a_robot_that_is_carried_off_stops_and_goes_on_once_found(self):
        def send_scan_of_the_hall(scan):
            SimulatedRobot.send_scan(robot, scan_of(HALL, Pose().matrix(), scan.stamp))

        lost, handle = ros.Recorder("lost", Bool), self.set_off()
        robot.send_scan = send_scan_of_the_hall
        self.assert_stops_in_time("carried off")
        self.assertTrue(lost.last.data)
        self.assertFalse(ros.is_done(handle))
        robot.simulator.carry(Pose(-0.5, 1.5, -1.2))
        del robot.send_scan
        self.assertEqual(robot.finish(handle), (GoalStatus.SUCCEEDED, "succeeded"))
        self.assert_near(robot.pose, GOAL, 0.12, 0.1)
        self.assertEqual(robot.simulator.scorer.collisions, 0)


if __name__ == "__main__":
    ros.run_tests("faults")
