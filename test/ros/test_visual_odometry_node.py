#!/usr/bin/env python3
"""The visual_odometry node, shown rendered frames one at a time."""

import math
import time

import numpy as np
import rospy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Bool, String
from tf2_msgs.msg import TFMessage

from fieldhand.bench.camera_drives import hall
from fieldhand.core.camera import depth_in_millimetres
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose, quaternion_from_matrix
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.formats.profile import load_robot
from fieldhand.ros import convert
from fieldhand.ros.convert_images import image_message, info_message
from fieldhand.sim.render import render
from fieldhand.srv import SaveFile
from support import ros
from support.ros import call, pose_of, wait_for

HALL, CAMERA = hall(is_furnished=False), load_robot("tracked").camera
START, ARC = Pose(2.0, 1.0, 0.2), Velocity(0.3, 0.5)
MOUNTED, LOOSE = "camera_optical", "hand_optical"  # tf knows only the first
IMAGES = "depth/image", "rgb/image_raw", "left/image_rect", "right/image_rect"


class Robot:
    """Carries a camera through the hall, and hears all that the node says."""

    def __init__(self):
        rospy.set_param("/use_sim_time", True)
        self.clock, self.diagnoses = ros.Clock(100.0), ros.Diagnoses()
        self.rng = np.random.default_rng(0)
        self.images = {name: ros.publisher(f"camera/{name}", Image) for name in IMAGES}
        self.infos = {
            name: ros.publisher(f"camera/{name}/camera_info", CameraInfo)
            for name in ("depth", "left", "right")
        }
        self.commands = ros.publisher("cmd_vel", Twist)
        self.orders = ros.publisher("syscommand", String)
        self.tf = ros.publisher("/tf", TFMessage)
        self.static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
        mounting = convert.transform_message(Pose(), 0.0, "base_link", MOUNTED)
        mounting.transform.translation = Vector3(*CAMERA.position)
        mounting.transform.rotation = Quaternion(*quaternion_from_matrix(CAMERA.base_from_sensor))
        self.static_tf.publish([mounting])
        self.measured = ros.Recorder("visual_odometry/odom", Odometry)
        self.odometry = ros.Recorder("odom", Odometry)
        self.lost = ros.Recorder("visual_odometry/lost", Bool)
        self.clouds = ros.Recorder("visual_odometry/cloud", PointCloud2)
        self.heard_tf = ros.Recorder("/tf", TFMessage)

    def begin(self, show):
        self.pose, self.show, self.frame_id, self.lens = START, show, MOUNTED, CAMERA.intrinsics
        for heard in (self.measured, self.odometry, self.lost, self.clouds, self.heard_tf):
            heard.clear()

    def step(self, command=STOP):
        """A tenth of a second, on tracks that slip by a fifth, and then a frame."""
        self.commands.publish(convert.twist_message(command))
        for _ in range(2):
            self.clock.set(self.clock.now + 0.05)
        self.pose @= command.motion(0.08)
        top = convert.header(self.clock.now, self.frame_id)
        for name, topic in self.infos.items():
            info = info_message(self.lens, top)
            info.P[3] = -self.lens.fx * CAMERA.baseline * (name == "right")
            topic.publish(info)
        for name, image in zip(IMAGES, self.show(self)):
            if image is not None:
                self.images[name].publish(image_message(image, top))

    def step_until(self, condition, command=STOP):
        return wait_for(condition, lambda: (self.step(command), time.sleep(0.02)))

    def drive(self, steps):
        """Each frame is answered before the next."""
        for command in [ARC] * steps + [STOP]:
            self.step(command)
            wait_for(lambda: self.followed_until() > self.clock.now - 1e-3)

    def see(self, **options):
        return render(HALL, CAMERA, self.pose, self.rng, colour=True, **options)

    def is_lost(self):
        return self.lost and self.lost.last.data

    def followed_until(self):
        return self.measured.last.header.stamp.to_sec() if self.measured else 0.0


def in_metres(robot):
    return robot.see()[2:]


def in_millimetres(robot):
    frame = robot.see()
    return depth_in_millimetres(frame.depth), frame.colour


def depth_alone(robot):
    return [robot.see().depth]


def colour_and_grey_pair(robot):
    return None, None, robot.see().colour, robot.see(right=True).colour[..., 1].copy()


def covered(robot):
    return [image * 0 for image in in_millimetres(robot)]


class Case(ros.Case):
    def start(self, show, **parameters):
        robot.begin(show)
        self.node = ros.Process("visual_odometry", robot="tracked", **parameters)
        self.addCleanup(self.node.stop)
        self.node.wait_until_up(robot.diagnoses)
        robot.clock.nodes = {self.node.name}
        self.addCleanup(robot.clock.nodes.clear)

    def until_it_says(self, words, command=STOP):
        return robot.step_until(lambda: robot.diagnoses.says(self.node.name, words), command)

    def assert_follows(self, metres=0.01):
        self.until_it_says("following the robot")
        robot.drive(0)
        wait_for(lambda: robot.lost and not robot.is_lost())
        believed, true = pose_of(robot.measured.last.pose), robot.pose
        robot.drive(12)
        step = believed.to(pose_of(robot.measured.last.pose))
        self.assert_near(step, true.to(robot.pose), metres, 0.01)


class OnARobot(Case):
    def test_it_gives_odom_and_tf_until_it_is_lost_and_again_when_it_sees(self):
        self.start(in_metres, publish_tf=True)
        self.assert_follows()
        now = robot.clock.now
        robot.step_until(lambda: robot.odometry.last.header.stamp.to_sec() > now + 0.1)
        self.assert_near(pose_of(robot.odometry.last.pose), START.to(robot.pose), 0.01, 0.01)
        (sent,) = robot.heard_tf.last.transforms
        self.assertEqual((sent.header.frame_id, sent.child_frame_id), ("odom", "base_link"))
        self.assert_near(Pose.from_matrix(convert.matrix_from(sent)), START.to(robot.pose))

        robot.show = covered
        robot.step_until(robot.is_lost, Velocity(0.0, 0.1))
        lost_at = robot.clock.now
        self.assertEqual(self.until_it_says("lost").level, DiagnosticStatus.ERROR)
        robot.step_until(lambda: robot.clock.now > lost_at + 0.5)
        self.assertLessEqual(robot.odometry.last.header.stamp.to_sec(), lost_at)
        robot.show = in_millimetres
        self.assert_follows()

        robot.show = lambda _: ()
        self.until_it_says("no frames come on /camera/depth/image")
        self.assertTrue(wait_for(robot.is_lost))

    def test_it_follows_a_stereo_pair_and_leaves_tf_alone(self):
        self.start(colour_and_grey_pair, stereo=True)
        self.assert_follows(0.03)
        self.assertEqual(robot.heard_tf + robot.odometry, [])

    def test_it_names_what_is_wrong_and_does_without_colour(self):
        self.start(in_metres, publish_tf=True)
        robot.frame_id, robot.lens = LOOSE, CAMERA.intrinsics.resized(640, 480)
        self.assertIn("320 x 240", self.until_it_says("640 x 480").message)
        robot.lens = CAMERA.intrinsics
        self.until_it_says(f"no way from '{LOOSE}' to 'base_link'")
        self.assertEqual(robot.measured + robot.odometry, [])

        robot.show, robot.frame_id = depth_alone, MOUNTED
        self.until_it_says("following the robot")
        now = robot.clock.now
        robot.step_until(lambda: robot.followed_until() > now)


class InTheHand(Case):
    def test_it_follows_a_camera_that_tf_does_not_know_until_a_reset(self):
        self.start(in_millimetres)
        robot.frame_id = LOOSE
        self.until_it_says("the camera alone")
        robot.drive(12)
        message, mounting = robot.measured.last, CAMERA.base_from_sensor
        self.assertEqual((message.header.frame_id, message.child_frame_id), ("odom", LOOSE))
        moved = np.linalg.inv(mounting) @ START.to(robot.pose).matrix() @ mounting
        right, down, ahead = moved[:3, 3]
        place = message.pose.pose.position
        self.assertLess(math.dist((place.x, place.y, place.z), (ahead, -right, -down)), 0.01)
        robot.orders.publish("reset")
        robot.step_until(lambda: abs(robot.measured.last.pose.pose.position.x) < 0.002)


class ColouredMap(Case):
    def test_it_is_published_and_saved_in_the_map_frame(self):
        def located(robot):
            now = robot.clock.now
            robot.tf.publish([convert.transform_message(START, now + 0.2, "map", "odom")])
            return in_metres(robot)

        self.start(located, publish_tf=True, cloud_resolution=0.05)
        folder = self.folder()
        refusal = call("save_cloud", SaveFile, str(folder / "hall.ply"))
        self.assertTrue(not refusal.success and "nothing has been mapped" in refusal.message)
        self.assert_follows()
        robot.step_until(lambda: robot.clouds and robot.clouds.last.width > 1000)
        self.assertEqual(robot.clouds.last.header.frame_id, "map")
        for name in ("hall.ply", "hall.pcd"):
            self.assertTrue(call("save_cloud", SaveFile, str(folder / name)).success)
            points, colours = load_cloud(folder / name)[:2]
            self.assertLess(np.abs(points - (4, 3, 0)).min(axis=1).max(), 0.05)
            red, _, blue = colours[points[:, 2] < 0.03].mean(axis=0)
            self.assertGreater(red, 1.2 * blue)
        self.assertFalse(call("save_cloud", SaveFile, str(folder / "hall.txt")).success)
        self.assertEqual(sorted(each.name for each in folder.iterdir()), ["hall.pcd", "hall.ply"])


def setUpModule():
    global robot
    robot = Robot()


if __name__ == "__main__":
    ros.run_tests("visual_odometry")
