#!/usr/bin/env python3
"""sim.launch with no arguments, the robot's description, and nodes that must refuse to start."""

import subprocess
from xml.etree import ElementTree

import numpy as np
import rospy
import tf2_ros
import yaml

from fieldhand.core.pose import rigid_transform
from fieldhand.formats.profile import load_robot, profile_path
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from support import ros
from support.ros import wait_for


def describe(*arguments):
    command = [ros.ROOT / "scripts" / "describe", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def origin_of(urdf, joint):
    """(4, 4). URDF turns about the fixed x, y and z axes, in that order."""
    origin = urdf.find(f"joint[@name='{joint}']/origin")
    shift, angles = (np.array(origin.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
    roll, pitch, yaw = (
        rigid_transform((0, 0, 0), (*axis * np.sin(half), np.cos(half)))
        for axis, half in zip(np.eye(3), angles / 2)
    )
    return rigid_transform(shift, (0, 0, 0, 1)) @ yaw @ pitch @ roll


class SimLaunch(ros.Case):
    def test_it_comes_up_and_takes_a_mission(self):
        diagnoses, client = ros.Diagnoses(), ros.Client("mission", MissionAction)
        wait_for(lambda: client.is_ready and rospy.get_time())
        handle = client.send_goal(MissionGoal("steps: [{go_to: [0.5, 0]}]"))
        self.assertEqual(wait_for(handle.get_result).outcome, "succeeded")
        nodes = "simulator", "base_driver", "slam", "planner", "move_base", "master"
        wait_for(lambda: all(f"/{node}" in diagnoses for node in nodes))

    def test_tf_has_the_lidar_where_the_profile_does(self):
        buffer = tf2_ros.Buffer(debug=False)
        self.addCleanup(tf2_ros.TransformListener(buffer).unregister)
        ends = "base_link", "laser", rospy.Time()
        wait_for(lambda: buffer.can_transform(*ends))
        mounting = convert.matrix_from(buffer.lookup_transform(*ends))
        np.testing.assert_allclose(mounting, load_robot().lidar.base_from_sensor, atol=1e-6)


class Description(ros.Case):
    def test_it_agrees_with_a_profile_whose_lidar_is_upside_down(self):
        profile = yaml.safe_load(profile_path("kobuki").read_text())
        profile["lidar"].update(upside_down=True, yaw=2.0, position=[-0.1, 0.02, 0.3], frame="/eye")
        profile["drive"].update(track=0.4, wheel_radius=0.06)
        profile["body"].update(radius=0.3)
        path = self.folder() / "mine.yaml"
        path.write_text(yaml.safe_dump(profile))

        urdf = ElementTree.fromstring(describe(path, "two").stdout)
        mounting = load_robot(str(path)).lidar.base_from_sensor
        np.testing.assert_allclose(origin_of(urdf, "laser_joint"), mounting, atol=1e-9)
        np.testing.assert_allclose(origin_of(urdf, "left_wheel_joint")[:3, 3], (0, 0.2, 0.06))
        np.testing.assert_allclose(origin_of(urdf, "right_wheel_joint")[:3, 3], (0, -0.2, 0.06))
        self.assertEqual(float(urdf.find(".//collision//cylinder").get("radius")), 0.3)
        links = {link.get("name") for link in urdf.findall("link")}
        self.assertEqual(links, {"two/base_link", "two/eye", "two/left_wheel", "two/right_wheel"})

    def test_an_unknown_robot_is_named(self):
        done = describe("kobuky")
        self.assertEqual((done.returncode, done.stdout), (2, ""))
        self.assertIn("did you mean 'kobuki'", done.stderr)


class BadParameters(ros.Case):
    def assert_refuses(self, node, words):
        self.assertEqual(node.exit_status(), 2)
        self.assertIn(words, node.output)
        self.assertNotIn("Traceback", node.output)

    def test_an_unknown_one_stops_start_up_and_the_nearest_is_suggested(self):
        for script, wrong, right in (
            ("base_driver", "prot", "port"),
            ("slam", "map_resolution", "resolution"),
            ("planner", "map_frame_id", "map_frame"),
            ("move_base", "xy_tolerance", "xy_goal_tolerance"),
            ("master", "tolerance", "goal_tolerance"),
            ("simulator", "sped", "speed"),
        ):
            self.assert_refuses(ros.Process(script, **{wrong: 1}), f"did you mean '{right}'")

    def test_a_session_that_is_missing_stops_start_up(self):
        path = str(self.folder() / "none.session")
        self.assert_refuses(ros.Process("slam", session=path), path)


if __name__ == "__main__":
    ros.run_tests("launch")
