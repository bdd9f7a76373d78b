#!/usr/bin/env python3
"""All of robot.launch, in the namespace `one` and with that frame prefix, on a simulated robot."""

import math
from collections import defaultdict
from pathlib import Path

import rospy
from actionlib_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from fieldhand.core.pose import Pose
from fieldhand.msg import MissionAction, MissionGoal, StepReport
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK
from support import ros
from support.ros_robots import SimulatedRobot
from support.ros_world import PILLAR

NAMES = "base_driver", "slam", "planner", "move_base", "safety", "master"
NODES = [f"/one/{name}" for name in NAMES]
WEST, EAST = Pose(-1.2, 0.0), Pose(2.6, 0.0)


class Robot(SimulatedRobot):
    """With a user's side of the stack too."""

    frame = "one/map"

    def __init__(self):
        super().__init__(Path(rospy.get_param("/port")), "/one")
        self.master_goals = ros.publisher("/one/master/goal", PoseStamped)
        self.master_cancel = ros.publisher("/one/master/cancel", Empty)
        self.syscommand = ros.publisher("/one/syscommand", String)
        self.transforms = ros.Recorder("/tf", TFMessage)
        self.states = ros.Recorder("/one/master/state", String)
        self.reports = ros.Recorder("/one/master/report", StepReport)
        self.missions = ros.Client("/one/mission", MissionAction)
        self.clock.wait_also_for(*NODES)
        self.until(lambda: self.move_base.is_ready and self.missions.is_ready)
        self.until(lambda: self.states and self.states.last.data == "WAIT_FOR_GOAL")
        ros.wait_for_links(*NODES)

    @property
    def far_end(self):
        return WEST if self.pose.x > 0.7 else EAST


def send_mission(*places, **callbacks):
    steps = "".join(f"\n- go_to: {[float(value) for value in place]}" for place in places)
    return robot.missions.send_goal(MissionGoal(mission=f"steps:{steps}"), **callbacks)


def near(distance=0.5):
    """A goal that is quickly reached."""
    x = robot.pose.x + math.copysign(distance, robot.far_end.x - robot.pose.x)
    return Pose(x, 0.0, 0.0 if x > robot.pose.x else 3.1)


def setUpModule():
    global robot
    robot = Robot()


def tearDownModule():
    robot.port.close()


class StackCase(ros.Case):
    def tearDown(self):
        self.assertEqual(robot.simulator.scorer.score().collisions, 0)

    def assert_comes_to_rest(self):
        """Within its braking distance, and so well short of any goal."""
        braking_from = robot.pose
        robot.run(1.2)
        resting_at = robot.pose
        robot.run(0.4)
        self.assert_near(robot.pose, resting_at, 0.001, 0.001)
        self.assertLess(resting_at.distance_to(braking_from), 0.45)


class Goals(StackCase):
    def test_a_goal_is_reached_with_feedback(self):
        goal, feedback = near(0.8)._replace(yaw=1.0), []
        handle = robot.send_goal(
            goal, feedback_cb=lambda _, each: feedback.append(each.base_position)
        )
        self.assertEqual(robot.finish(handle), (GoalStatus.SUCCEEDED, "succeeded"))
        self.assert_comes_to_rest()
        self.assert_near(robot.pose, goal, 0.12, 0.1)
        self.assert_near(ros.pose_of(feedback[-1]), goal, 0.12, 0.2)
        self.assertEqual(feedback[-1].header.frame_id, "one/map")

    def test_cancel_stops_the_robot(self):
        handle = robot.send_goal(robot.far_end)
        robot.get_going()
        handle.cancel()
        self.assertEqual(robot.finish(handle), (GoalStatus.PREEMPTED, "cancelled"))
        self.assert_comes_to_rest()

    def test_goals_that_cannot_be_reached_fail_with_a_reason_and_move_nothing(self):
        robot.run(1.0)
        start = robot.pose
        for pose, frame, why in (
            (Pose(math.inf, 0.0), "one/map", "invalid_goal"),
            (Pose(1.0, 0.0), "map", "unknown_frame"),
            (Pose(500.0, 0.0), "one/map", "goal_off_map"),
            (Pose(0.0, 2.45), "one/map", "goal_blocked"),
        ):
            self.assertEqual(robot.finish(robot.send_goal(pose, frame)), (GoalStatus.ABORTED, why))
        self.assert_near(robot.pose, start, 0.001, 0.001)


class Missions(StackCase):
    def test_a_mission_reports_each_goal_and_moves_one_out_of_a_pillar(self):
        lines = []
        handle = send_mission(near(), PILLAR, feedback_cb=lambda _, each: lines.append(each.text))
        self.assertEqual(robot.finish(handle), (GoalStatus.SUCCEEDED, "succeeded"))
        reports = handle.get_result().reports
        self.assertEqual([each.outcome for each in reports], ["succeeded"] * 2)
        target = convert.pose_from(reports[1].target)
        self.assertTrue(0.45 < target.distance_to(Pose(*PILLAR)) <= 1.0, target)
        self.assert_near(robot.pose, target, 0.12, 0.2)
        self.assertIn("step 1 of 2, go_to: succeeded", lines)

    def test_master_goal_passes_through_each_state(self):
        goal = near()
        robot.reports.clear()
        robot.states.clear()
        robot.master_goals.publish(robot.stamped(goal))
        robot.until(lambda: robot.reports and len(robot.states) >= 4)
        states = [each.data for each in robot.states][-4:]
        self.assertEqual(states, ["ADJUST_GOAL", "DRIVE", "REPORT", "WAIT_FOR_GOAL"])
        self.assertEqual(robot.reports.last.outcome, "succeeded")
        self.assert_near(robot.pose, goal, 0.12, 0.2)

    def test_bad_missions_and_goals_are_refused_with_the_cause(self):
        handle = robot.missions.send_goal(MissionGoal(mission="steps:\n- goto: [1, 0]"))
        self.assertEqual(robot.finish(handle), (GoalStatus.ABORTED, "invalid_mission"))
        self.assertIn("did you mean 'go_to'", handle.get_goal_status_text())
        robot.master_goals.publish(robot.stamped(EAST, "moon"))
        robot.until(lambda: robot.reports and robot.reports.last.outcome == "unknown_frame")

    def test_both_kinds_of_cancel_stop_the_robot(self):
        for cancel in (lambda handle: handle.cancel(), lambda _: robot.master_cancel.publish()):
            handle = send_mission(robot.far_end, PILLAR)
            robot.get_going()
            cancel(handle)
            self.assertEqual(robot.finish(handle), (GoalStatus.PREEMPTED, "cancelled"))
            self.assert_comes_to_rest()


class Upsets(StackCase):
    def assert_maps_and_drives_from_the_start(self):
        robot.run(1.0)
        self.assertEqual(robot.finish(robot.send_goal(Pose(0.4, 0.0)))[1], "succeeded")
        self.assertEqual(robot.finish(send_mission((0.9, 0.0)))[1], "succeeded")
        self.assertLess(robot.pose.distance_to(Pose(0.9, 0.0)), 0.12)

    def test_row_08_a_clock_that_goes_back_ends_the_mission_and_all_works_again(self):
        for client in (robot.move_base, robot.missions):  # which bars all goals with older stamps
            client.cancel_goals_at_and_before_time(rospy.Time.from_sec(robot.clock.now))
        robot.run(max(0.5, 12 - robot.clock.now))  # tf keeps 10 s
        handle = send_mission(robot.far_end, PILLAR)
        robot.get_going()
        robot.restart()
        self.assertEqual(robot.finish(handle), (GoalStatus.ABORTED, "clock_jumped"))
        self.assert_comes_to_rest()
        self.assert_maps_and_drives_from_the_start()

    def test_reset_on_syscommand_ends_the_mission(self):
        handle = send_mission(robot.far_end)
        robot.get_going()
        robot.syscommand.publish("reset")
        self.assertEqual(robot.finish(handle), (GoalStatus.PREEMPTED, "cancelled"))
        self.assert_comes_to_rest()
        robot.restart()  # so that the map frame is the room's again
        robot.run(1.0)

    def test_resetting_the_map_ends_a_mission_or_goal_that_was_given_in_it(self):
        for send in (send_mission, robot.send_goal):
            handle = send(robot.far_end)
            robot.get_going()
            ros.call("/one/reset_map", Trigger)
            self.assertEqual(robot.finish(handle), (GoalStatus.ABORTED, "map_reset"))
            self.assert_comes_to_rest()
            robot.restart()
            robot.run(1.0)


class Wiring(StackCase):
    def test_every_node_reports_its_health(self):
        robot.diagnoses.clear()
        robot.until(
            lambda: set(robot.diagnoses) == {*NODES, "/one/coverage", "/one/zone_generator"}
        )
        robot.finish(robot.send_goal(near(0.3)))
        robot.until(lambda: all(robot.diagnoses[node].level == OK for node in NODES))

    def test_only_the_global_names_lie_outside_the_namespace(self):
        names = {
            name
            for kind in ros.graph()
            for name, nodes in kind.items()
            if set(nodes) & set(NODES) and not name.startswith("/one/")
        }
        self.assertEqual(names, {"/clock", "/diagnostics", "/rosout", "/tf", "/tf_static"})

    def test_safety_is_the_only_publisher_of_cmd_vel(self):
        self.assertEqual(ros.graph()[0]["/one/cmd_vel"], ["/one/safety"])

    def test_row_10_each_transform_has_one_publisher_and_rising_stamps(self):
        robot.transforms.clear()
        robot.run(2.0)
        senders, stamps = defaultdict(set), defaultdict(list)
        for message in list(robot.transforms):
            for each in message.transforms:
                senders[each.header.frame_id, each.child_frame_id].add(ros.sender(message))
                stamps[each.child_frame_id].append(each.header.stamp)
        self.assertEqual(senders["one/map", "one/odom"], {"/one/slam"})
        self.assertEqual(senders["one/odom", "one/base_link"], {"/one/base_driver"})
        self.assertEqual(senders["one/base_link", "one/left_wheel"], {"/one/robot_state_publisher"})
        for each in stamps.values():
            self.assertEqual(each, sorted(set(each)))


if __name__ == "__main__":
    ros.run_tests("stack")
