#!/usr/bin/env python3
"""The recognizer node, with rendered clouds as any camera's driver might send them."""

import json

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from fieldhand.core.cloud import Cloud
from fieldhand.core.pose import Pose
from fieldhand.msg import Look
from fieldhand.perception.library import View, add_views, load_library
from fieldhand.ros import convert
from fieldhand.ros.convert_images import points_message
from fieldhand.ros.convert_percepts import look_from
from fieldhand.srv import TeachObject
from support import ros
from support.objects import MOUNTING, cloud_of, error_of, points_of, thing
from support.ros import call, wait_for

BALL, CONE, BOOT = thing("ball", 1.3, 0.4), thing("cone", 1.2), thing("boot", 1.3, -0.4, 1.5)
SCENE = cloud_of(BALL, CONE, BOOT)


def setUpModule():
    global clock, diagnoses, clouds, odometry, static, looks, names
    clock, diagnoses = ros.Clock(100.0), ros.Diagnoses()
    clouds = ros.publisher("camera/depth/points", PointCloud2)
    odometry, static = ros.publisher("odom", Odometry), ros.publisher("/tf_static", TFMessage, True)
    looks, names = ros.Recorder("worldmodel/look", Look), ros.Recorder("recognizer/names", String)
    mounting = convert.transform_message(Pose(), 0.0, "base_link", "eye")
    shift, turn = mounting.transform.translation, mounting.transform.rotation
    shift.x, shift.y, shift.z = MOUNTING[:3, 3]
    turn.w = np.sqrt(np.trace(MOUNTING)) / 2
    turn.x, turn.y, turn.z = (MOUNTING - MOUNTING.T)[[2, 0, 1], [1, 2, 0]] / (4 * turn.w)
    static.publish(TFMessage([mounting]))


def send(points, frame="eye", turn_rate=0.0):
    """One frame, half a second after the last. Odometry is ahead of it, as it is on a robot."""
    motion = Odometry(header=convert.header(clock.now + 0.5, "odom"))
    motion.twist.twist.angular.z = turn_rate
    odometry.publish(motion)
    clock.set(clock.now + 0.5)
    clouds.publish(points_message(Cloud(points), convert.header(clock.now, frame)))


def look_at(points, frame="eye"):
    send(points, frame)
    wait_for(lambda: looks and abs(looks.last.header.stamp.to_sec() - clock.now) < 1e-3)
    return look_from(looks.last, "look")


def names_in(points):
    return sorted(each.name or "?" for each in look_at(points).percepts)


class Recognizing(ros.Case):
    def setUp(self):
        self.library = self.folder() / "objects"
        names.clear()
        self.node = ros.Process("recognizer", library=str(self.library))
        self.addCleanup(self.node.stop)
        self.node.wait_until_up(diagnoses)
        clock.nodes.clear()
        clock.wait_also_for(self.node.name)
        self.assertEqual(wait_for(lambda: names.last).data, "[]")

    def until_it_says(self, words, meanwhile=lambda: look_at(SCENE)):
        return wait_for(lambda: diagnoses.says(self.node.name, words), meanwhile)

    def teach(self, name):
        return call("recognizer/teach", TeachObject, name)

    def test_objects_are_picked_taught_and_then_named(self):
        self.assertIn("no fresh frame", self.teach("cone").message)
        self.until_it_says("nothing has been taught")
        self.assertEqual(names_in(SCENE), ["?"] * 3)
        self.assertEqual(self.teach("cone").views, 1)  # the one in the middle

        picked = ros.Recorder("recognizer/picked", PointCloud2)
        turns = [call("recognizer/pick_next", Trigger).message[:13] for _ in range(4)]
        self.assertEqual(turns, [f"object {number} of 3" for number in (3, 1, 2, 3)])
        shown = convert.points_from(wait_for(lambda: picked.last, lambda: look_at(SCENE)), "")
        self.assertLess(error_of(shown.mean(axis=0), BOOT), 0.1)
        self.assertFalse(self.teach("").success)
        self.assertEqual(self.teach("../boot").views, 1)
        look_at(cloud_of(BALL, CONE, thing("boot", 1.35, -0.4, 3.0)))
        self.assertEqual(self.teach("../boot").views, 2)

        wait_for(lambda: json.loads(names.last.data) == ["../boot", "cone"])
        self.assertEqual(load_library(self.library).names, ["../boot", "cone"])
        places = {each.name: each.position for each in look_at(SCENE).percepts}
        self.assertEqual(looks.last.header.frame_id, "eye")
        for name, one in (("cone", CONE), ("../boot", BOOT), (None, BALL)):
            self.assertLess(error_of(places[name], one), 0.1)  # two views give no footprint
        look_at(cloud_of(BALL, CONE))
        self.assertIn("has gone", self.teach("../boot").message)

    def test_it_follows_its_folder_and_outlasts_bad_input(self):
        add_views(self.library, "ball", [View(points_of(thing("ball")))])
        self.until_it_says("running")
        self.assertEqual(json.loads(wait_for(lambda: names[1:])[0].data), ["ball"])
        self.assertEqual(names_in(1000 * SCENE), ["?", "?", "ball"])
        for nothing in (np.empty((0, 3)), SCENE * np.nan):
            self.assertEqual(names_in(nothing), [])
        self.until_it_says("tf does not lead from 'loose'", lambda: look_at(SCENE, "loose"))
        broken = PointCloud2(height=2, width=2)
        self.until_it_says("x, y and z", lambda: (clouds.publish(broken), clock.set(clock.now + 1)))

        (self.library / "torn.views.npz").write_text("torn")
        self.until_it_says("torn.views.npz: it is damaged")
        self.assertEqual(names_in(SCENE), ["?", "?", "ball"])
        other = ros.Process("recognizer", library=str(self.library))
        self.assertEqual(other.exit_status(), 2)
        self.assertIn("torn.views.npz", other.output)

    def test_frames_from_a_fast_turn_are_skipped(self):
        def spin():
            send(SCENE, turn_rate=2.0)

        look_at(SCENE)
        wait_for(lambda: (diagnoses.value(self.node.name, "blurred_frames") or 0) >= 2, spin)
        wait_for(lambda: "at rest" in call("recognizer/pick_next", Trigger).message, spin)
        self.assertEqual(len(look_at(SCENE).percepts), 3)
        self.until_it_says("nothing comes on", lambda: clock.set(clock.now + 1))


if __name__ == "__main__":
    ros.run_tests("recognizer")
