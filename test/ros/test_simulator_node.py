#!/usr/bin/env python3
"""The simulator node as a base with a driver of its own, and the URDF of such bases."""

import time
from xml.etree import ElementTree

import numpy as np
import rospy
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, LaserScan
from std_msgs.msg import Float32
from tf2_msgs.msg import TFMessage

from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot, profile_path
from fieldhand.ros import convert
from fieldhand.ros.convert_images import depth_from, image_from, intrinsics_from
from fieldhand.ros.description import robot_description
from fieldhand.sim.radio import RadioField
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scene_file import save_things
from fieldhand.sim.scorer import Score
from fieldhand.sim.things import Thing
from fieldhand.srv import SaveFile
from support import ros
from support.courses import barn_file
from support.ros import pose_of, wait_for


def setUpModule():
    global commands, odometry, scans, tf, static_tf, diagnoses
    commands, diagnoses = ros.publisher("cmd_vel", Twist), ros.Diagnoses()
    odometry, scans = ros.Recorder("odom", Odometry), ros.Recorder("scan", LaserScan)
    tf, static_tf = ros.Recorder("/tf", TFMessage), ros.Recorder("/tf_static", TFMessage)


class Alone(ros.Case):
    def start(self, **parameters):
        for recorder in (odometry, scans, tf, static_tf):
            recorder.clear()
        self.simulator = ros.Process("simulator", **parameters)
        self.addCleanup(self.simulator.stop)
        self.simulator.wait_until_up(diagnoses)
        wait_for(lambda: odometry and scans and tf)

    def drive_until(self, velocity, condition):
        wait_for(lambda: commands.publish(convert.twist_message(velocity)) or condition())

    def score(self):
        folder = self.folder()
        self.assertTrue(
            ros.call(f"{self.simulator.name}/save_score", SaveFile, str(folder)).success
        )
        return Score.load(folder)

    def test_the_camera_shows_the_things_of_a_scene_file(self):
        things = self.folder() / "one.things.yaml"
        save_things(things, [Thing("parcel", Pose(0.8, 0.0))])
        depths, rights = (
            ros.Recorder(f"simulator/camera/{stream}/image_raw", Image)
            for stream in ("depth", "right")
        )
        infos = ros.Recorder("simulator/camera/depth/camera_info", CameraInfo)
        world = str(ros.ROOT / "maps" / "flat.yaml")
        simulator = ros.Process("simulator", robot="tracked", world=world, things=str(things))
        self.addCleanup(simulator.stop)
        wait_for(lambda: depths and rights and infos)
        self.assertEqual(image_from(rights.last, "right").shape, (240, 320, 3))
        points = intrinsics_from(infos.last, "info").points(depth_from(depths.last, "depth"))
        base_from_sensor = load_robot("tracked").camera.base_from_sensor
        x, y, _, _ = base_from_sensor @ [*points[120, 160], 1]
        np.testing.assert_allclose([x, y], [0.8 - 0.125, 0], atol=0.01)

    def test_a_jackal_in_a_barn_course_sees_the_post_and_runs_into_it(self):
        world = str(barn_file(self.folder()))
        self.start(robot="jackal", world=world, course=1, publish_mounting=True, frame_prefix="a")
        (mounting,) = wait_for(lambda: static_tf.last).transforms
        frames = mounting.header.frame_id, mounting.child_frame_id, scans.last.header.frame_id
        self.assertEqual(frames, ("a/base_link", "a/laser", "a/laser"))
        expected = load_robot("jackal").lidar.base_from_sensor
        np.testing.assert_allclose(convert.matrix_from(mounting), expected, atol=1e-9)
        self.assertAlmostEqual(np.nanmin(scans.last.ranges), 3 - 0.1 - 0.055, delta=0.06)

        self.drive_until(Velocity(1.0, 0), lambda: pose_of(odometry.last.pose).x > 2.9)
        self.assertAlmostEqual(max(each.twist.twist.linear.x for each in odometry), 1, delta=0.01)
        self.assertGreaterEqual(self.score().collisions, 1)
        message = odometry[-20]
        (sent,) = (
            each.transforms[0]
            for each in tf
            if each.transforms[0].header.stamp == message.header.stamp
        )
        self.assert_near(
            Pose.from_matrix(convert.matrix_from(sent)), pose_of(message.pose), 0, 1e-9
        )
        for each in (sent, message):
            self.assertEqual((each.header.frame_id, each.child_frame_id), ("a/odom", "a/base_link"))

    def test_row_25_a_car_stops_when_commands_cease_and_the_clock_keeps_to_real_time(self):
        self.start(robot="rescue")
        wall, clock = time.monotonic(), odometry.last.header.stamp
        self.drive_until(Velocity(0.3, 0.3), lambda: pose_of(odometry.last.pose).yaw > 1.0)
        self.assertGreater(odometry.last.twist.twist.angular.z, 0)
        wait_for(lambda: odometry.last.twist.twist.linear.x == 0)
        self.assertLess((rospy.Time.now() - clock).to_sec(), 1.5 * (time.monotonic() - wall))
        self.assertEqual(static_tf, [])

    def test_the_radio_is_that_of_the_true_place_at_most_five_times_a_second(self):
        levels, scenario = ros.Recorder("radio", Float32), Scenario.load(robot_name="jackal")
        self.start(robot="jackal", seed=3, speed=3)
        wait_for(lambda: len(levels) >= 40)
        self.assertGreater(odometry.last.header.stamp.to_sec(), 39 * 0.2)
        field = RadioField(scenario.world.grid, 3)
        expected = np.mean([field.sample(*scenario.start[:2]) for _ in range(200)])
        self.assertAlmostEqual(np.mean([each.data for each in levels]), expected, delta=1.0)

    def test_people_come_by(self):
        self.start(robot="rescue", people=6, speed=10)
        wait_for(lambda: self.score().encounters, lambda: time.sleep(0.2))

    def test_a_battery_must_last_a_while(self):
        simulator = ros.Process("simulator", robot="jackal", battery=0)
        self.assertEqual(simulator.exit_status(), 2)
        self.assertIn("battery: must be above zero", simulator.output)

    def test_a_kobuki_needs_a_port_and_a_course_must_exist(self):
        world = str(barn_file(self.folder()))
        for parameters, words in (({}, "~port"), ({"world": world, "course": 7}, "from 0 to 1")):
            simulator = ros.Process("simulator", **parameters)
            self.assertEqual(simulator.exit_status(), 2)
            self.assertIn(words, simulator.output)


def numbers(element, key):
    return np.array(element.get(key).split(), float)


class Description(ros.Case):
    def test_a_box_on_four_wheels_agrees_with_its_profile_and_needs_no_joint_states(self):
        for name, axles in (("jackal", (-0.11, 0.11)), ("rescue", (0, 0.32))):
            robot, urdf = load_robot(name), ElementTree.fromstring(robot_description(name))
            (collision,) = urdf.findall(".//collision")
            middle = numbers(collision.find("origin"), "xyz")
            half = numbers(collision.find(".//box"), "size") / 2
            corners = robot.body.shape.corners
            np.testing.assert_allclose(middle - half, (*corners.min(axis=0), 0))
            np.testing.assert_allclose(middle + half, (*corners.max(axis=0), robot.body.height))

            self.assertEqual({joint.get("type") for joint in urdf.findall("joint")}, {"fixed"})
            wheels = [numbers(each, "xyz") for each in urdf.findall("joint[axis]/origin")]
            y, z = robot.drive.track / 2, robot.drive.wheel_radius
            np.testing.assert_allclose(wheels, [(x, side, z) for x in axles for side in (y, -y)])

    def test_any_other_polygon_has_a_wall_along_each_side(self):
        profile = yaml.safe_load(profile_path("jackal").read_text())
        corners = profile["body"]["footprint"] = [[0.4, 0], [-0.2, 0.3], [-0.1, 0], [-0.2, -0.3]]
        path = self.folder() / "arrow.yaml"
        path.write_text(yaml.safe_dump(profile))
        starts = []
        for wall in ElementTree.fromstring(robot_description(str(path))).findall(".//collision"):
            origin, length = wall.find("origin"), numbers(wall.find(".//box"), "size")[0]
            middle = Pose(*numbers(origin, "xyz")[:2], numbers(origin, "rpy")[2])
            starts.append((middle @ Pose(-length / 2)).position)
        np.testing.assert_allclose(starts, corners, atol=1e-6)


if __name__ == "__main__":
    ros.run_tests("simulator")
