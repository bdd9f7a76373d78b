#!/usr/bin/env python3
"""The world_model node: hector's topics and services, loop closures, and saving with the map."""

import dataclasses
import math
import re
import time

import numpy as np
import rospy
from nav_msgs.msg import Path
from std_msgs.msg import Empty, Float32, String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from fieldhand import msg, srv
from fieldhand.core.camera import Intrinsics
from fieldhand.core.pose import Pose, quaternion_from_matrix
from fieldhand.formats.profile import load_robot
from fieldhand.perception.objects_file import load_objects
from fieldhand.perception.percept import SIGHT_SHAPE, Look, Percept, support_of
from fieldhand.ros import convert, convert_percepts
from fieldhand.ros.convert_images import info_message
from fieldhand.ros.parameters import NodeSettings
from fieldhand.ros.world_model import Settings
from support import ros
from support.ros import call, wait_for
from support.ros_world import EAST_WALL, room, room_map, scan_of

WORLD = room()
BASE_FROM_CAMERA = dataclasses.replace(load_robot("kobuki").camera, pitch=0.0).base_from_sensor
EYE = BASE_FROM_CAMERA[:3, 3]
LENS = Intrinsics.from_view(640, 480, math.pi / 2)
TOPICS = {
    "/tf": TFMessage,
    "worldmodel/look": msg.Look,
    "worldmodel/pose_percept": msg.PosePercept,
    "worldmodel/image_percept": msg.ImagePercept,
    "worldmodel/object_ageing": Float32,
    "syscommand": String,
    "map_reset": Empty,
    "map": convert.GridMessage,
    "scan": convert.ScanMessage,
    "trajectory": Path,
}


def setUpModule():
    global clock, diagnoses, out, models, changes, markers, static_tf
    clock, diagnoses = ros.Clock(100.0), ros.Diagnoses()
    out = {topic: ros.publisher(topic, kind) for topic, kind in TOPICS.items()}
    models = ros.Recorder("worldmodel/objects", msg.ObjectModel)
    changes = ros.Recorder("worldmodel/object", msg.Object)
    markers = ros.Recorder("worldmodel/markers", MarkerArray)
    camera = convert.transform_message(Pose(*EYE[:2]), 0.0, "base_link", "camera")
    shift, turn = camera.transform.translation, camera.transform.rotation
    shift.z, (turn.x, turn.y, turn.z, turn.w) = EYE[2], quaternion_from_matrix(BASE_FROM_CAMERA)
    static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
    static_tf.publish([camera])


def objects():
    return convert_percepts.objects_from(
        call("worldmodel/get_object_model", srv.GetObjectModel).model
    )


def top(frame):
    return convert.header(clock.now, frame)


def place(position, sigma=0.02):
    return convert_percepts.place_message(np.array(position, float), sigma**2 * np.eye(3))


def info(class_id, confidence=0.5, **more):
    return msg.PerceptInfo(class_id=class_id, class_support=support_of(confidence), **more)


def add(class_id, position, frame="map", to_wall=False):
    thing = msg.Object(top(frame), place(position), msg.ObjectInfo(class_id, "", "", 2.0), None)
    added = call("worldmodel/add_object", srv.AddObject, thing, to_wall).object
    return convert_percepts.object_from(added)


class Base(ros.Case):
    has_slam, pose = False, Pose(1.0, 0.5, math.pi / 2)

    def step(self):
        clock.set(clock.now + 0.1)
        links = [(self.pose, "odom", "base_link")] + [(Pose(), "map", "odom")] * (not self.has_slam)
        for stamp in (clock.now - 0.001, clock.now + 0.001):
            out["/tf"].publish([convert.transform_message(at, stamp, *ends) for at, *ends in links])
        if self.has_slam:
            scan = scan_of(WORLD, self.pose.matrix(), clock.now, False)
            out["scan"].publish(convert.scan_message(scan, "base_link", 0.1))
        time.sleep(0.02)

    def until(self, condition):
        return wait_for(condition, self.step)

    def look(self, *percepts, depth=1.0):
        self.step()
        look = Look(clock.now, list(percepts), np.full(SIGHT_SHAPE, depth), (0.5, 3.0))
        out["worldmodel/look"].publish(convert_percepts.look_message(look, "camera"))

    def see_a_bucket(self):
        """A metre ahead of the lens. Percepts that come before tf does are dropped."""
        bucket = Percept("bucket", 0.8, np.array([0, 0, 1.0]), 1e-4 * np.eye(3), 0.3)
        return wait_for(objects, lambda: self.look(bucket))[0]

    def tell(self, position, about, frame="map"):
        self.step()
        out["worldmodel/pose_percept"].publish(top(frame), place(position), about)


class Alone(Base):
    @classmethod
    def setUpClass(cls):
        cls.verifiers = [
            rospy.Service("is_real", srv.VerifyPercept, lambda r: r.percept.info.name == "ghost"),
            rospy.Service(
                "is_ours", srv.VerifyObject, lambda r: 2 * (r.object.info.name == "ours")
            ),
        ]
        cls.node = ros.Process(
            "world_model",
            percept_verifiers=["is_real"],
            object_verifiers=["is_ours", "absent"],
            sign={"project_objects": True},
            victim={"pending_support": 0.5, "active_support": 1.0},
        ).wait_until_up(diagnoses)
        clock.nodes = {cls.node.name}
        out["map"].publish(convert.grid_message(room_map(), 0.0, "map"))

    @classmethod
    def tearDownClass(cls):
        clock.nodes = set()
        cls.node.stop()

    def setUp(self):
        add("leftover", (9, 9, 9))
        out["syscommand"].publish("reset")
        self.until(lambda: not objects())

    def test_a_look_gives_an_object_and_a_marker_which_fade_when_it_is_gone(self):
        bucket = self.see_a_bucket()
        np.testing.assert_allclose(bucket.position, [1, 1.5 + EYE[0], EYE[2]], atol=1e-3)
        self.until(lambda: models and models.last.objects and changes and markers.last.markers[1:])
        self.until(lambda: changes.last.info.object_id == "bucket_1")
        self.until(lambda: markers.last.markers[-1].text.startswith("bucket"))
        ball = markers.last.markers[1]
        self.assertEqual((ball.type, ball.header.frame_id), (Marker.SPHERE, "map"))
        self.assertGreater(ball.color.g, ball.color.r)
        wait_for(lambda: not objects(), lambda: self.look(depth=3.0))
        self.until(lambda: len(markers.last.markers) == 1 and not models.last.objects)
        fading = [each.markers[1].color for each in markers if each.markers[1:]][-1]
        self.assertGreater(fading.r, fading.g)

    def test_pose_percepts_add_up_promote_and_age(self):
        for belief, state in ((0.5, msg.ObjectState.PENDING), (0.75, msg.ObjectState.ACTIVE)):
            self.tell((2, 0, 0.3), info("victim"), "base_link")
            self.until(lambda state=state: [each.state for each in objects()] == [state])
            self.assertAlmostEqual(objects()[0].belief, belief, places=5)
        np.testing.assert_allclose(objects()[0].position, [1, 2.5, 0.3], atol=1e-6)
        self.tell((1.6, 2.5, 0.3), info("victim", 0.99))
        self.until(lambda: len(objects()) == 2)
        out["worldmodel/object_ageing"].publish(0.5)
        self.until(lambda: [each.object_id for each in objects()] == ["victim_2"])

    def test_image_percepts_go_along_their_ray_to_a_distance_or_the_wall(self):
        self.pose = Pose()
        for about, x, distance in ((info("door"), 639.5, 2.0), (info("sign"), LENS.cx, 0.0)):
            self.step()
            camera = top("camera"), info_message(LENS, top("camera"))
            out["worldmodel/image_percept"].publish(*camera, x, LENS.cy, 0, 0, distance, about)
        self.until(lambda: len(objects()) == 2)
        door, sign = sorted(objects(), key=lambda each: each.class_id)
        np.testing.assert_allclose(door.position, EYE + np.sqrt(2) * np.r_[1, -1, 0], atol=1e-3)
        np.testing.assert_allclose(sign.position, [EAST_WALL, 0, EYE[2]], atol=0.03)
        self.assertAlmostEqual(add("mark", (0, 0, 1), to_wall=True).position[0], EAST_WALL, 1)

    def test_an_operator_names_and_freezes_an_object(self):
        crate = add("crate", (3, 1, 0)).object_id
        call("worldmodel/set_object_name", srv.SetObjectName, crate, "spares")
        call("worldmodel/set_object_state", srv.SetObjectState, crate, msg.ObjectState(-1))
        self.tell((3.05, 1, 0), info("crate"))
        self.tell((0, 0, 0), info("other"))
        self.until(lambda: len(objects()) == 2)
        frozen = objects()[0]
        self.assertEqual((frozen.name, frozen.state, frozen.position[0]), ("spares", -1, 3))
        for name, kind, request, words in (
            ("set_object_name", srv.SetObjectName, ("nobody", "x"), "no object has this id"),
            ("set_object_state", srv.SetObjectState, (crate, msg.ObjectState(9)), "9 is none"),
        ):
            with self.assertRaisesRegex(rospy.ServiceException, words):
                call(f"worldmodel/{name}", kind, *request)

    def test_verifiers_discard_a_percept_and_confirm_an_object(self):
        self.tell((0, 0, 0), info("code", name="ghost"))
        self.tell((2, 0, 0), info("code", name="ours"))
        self.until(lambda: any(each.state == msg.ObjectState.CONFIRMED for each in objects()))
        self.assertEqual([each.name for each in objects()], ["ours"])

    def test_percepts_that_cannot_be_placed_are_dropped_with_the_reason(self):
        for position, frame, words in (
            ((math.nan, 0, 0), "map", "not finite"),
            ((1, 0, 0), "nowhere", "does not connect 'nowhere'"),
        ):
            self.tell(position, info("crate"), frame)
            self.until(lambda words=words: diagnoses.says(self.node.name, words))
        out["worldmodel/look"].publish(header=top("camera"))
        self.until(lambda: diagnoses.says(self.node.name, "wrong length"))
        self.assertEqual(objects(), [])

    def test_objects_follow_the_trajectory_and_go_with_the_map(self):
        before = self.see_a_bucket().position
        stamps, poses = np.array([0.0, clock.now + 9]), np.array([self.pose] * 2)
        for shift in (0.0, 0.5):
            poses[:, 0] += shift
            out["trajectory"].publish(convert.path_message(stamps, poses, clock.now, "map"))
        self.until(lambda: np.allclose(objects()[0].position - before, [0.5, 0, 0], atol=1e-3))
        out["map_reset"].publish()
        self.until(lambda: not objects())

    def test_the_manual_has_every_topic_service_and_parameter(self):
        manual = (ros.ROOT / "docs" / "world_model.md").read_text()
        manual += (ros.ROOT / "docs" / "nodes.md").read_text()
        names = [n for kind in ros.graph() for n, nodes in kind.items() if self.node.name in nodes]
        names = [each for each in names if not re.search("logger|rosout", each)]
        self.assertEqual([at for at in names if not re.search(f"`/?{at[1:]}`", manual)], [])
        for field in dataclasses.fields(Settings):
            default = "" if field.default in ("", ()) else f" {field.default} |".lower()
            if field.name not in vars(NodeSettings()):
                self.assertTrue(f"| `{field.name}` |{default}" in manual, field.name)


class WithSlam(Base):
    has_slam, pose = True, Pose()

    def start(self, script, **parameters):
        node = ros.Process(script, **parameters)
        self.addCleanup(node.stop)
        return node.wait_until_up(diagnoses)

    def test_objects_are_saved_with_the_map_and_come_back_with_it(self):
        folder, slam, node = self.folder(), self.start("slam"), self.start("world_model")
        clock.nodes = {slam.name, node.name}
        self.addCleanup(clock.nodes.clear)
        bucket = self.see_a_bucket()
        for service, name in (("save_map", "hall.yaml"), ("save_session", "day.npz")):
            self.assertTrue(call(service, srv.SaveFile, str(folder / name)).success)
        self.until((folder / "day.objects.yaml").exists)
        (saved,) = load_objects(folder / "hall.objects.yaml")
        np.testing.assert_allclose(saved.position, bucket.position, atol=0.02)

        call("reset_map", Trigger)
        self.until(lambda: not objects())
        self.assertTrue(call("resume_session", srv.ResumeSession, str(folder / "day.npz"), None))
        self.assertEqual(self.until(objects)[0].object_id, "bucket_1")

        (folder / "day.objects.yaml").write_text("objects: [{class_id: bucket}]")
        call("resume_session", srv.ResumeSession, str(folder / "day.npz"), None)
        self.until(lambda: diagnoses.says(node.name, "day.objects.yaml: line 1"))
        call("save_session", srv.SaveFile, str(folder / "day.npz"))
        self.until(lambda: diagnoses.says(node.name, "left as it is"))

        clock.nodes.clear()
        slam.stop(), node.stop()
        self.start("world_model", map=str(folder / "hall.yaml"))
        self.assertEqual(objects()[0].class_id, "bucket")
        add("crate", (1, 1, 0))
        self.assertTrue(call("worldmodel/save_objects", srv.SaveFile, "").success)
        self.assertEqual(len(load_objects(folder / "hall.objects.yaml")), 2)


if __name__ == "__main__":
    ros.run_tests("world_model")
