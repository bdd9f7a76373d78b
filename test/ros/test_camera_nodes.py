#!/usr/bin/env python3
"""rgbd_driver, stereo_driver and stereo_ring.launch."""

import dataclasses
import itertools
import os
import time
from unittest import mock

import numpy as np
import rospy
import tf2_ros
import yaml
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from sensor_msgs.srv import SetCameraInfo

from fieldhand.core.lens import Lens
from fieldhand.formats.calibration import SIDES, load_lens, save_lens
from fieldhand.ros import convert, rgbd_driver, stereo_driver
from fieldhand.ros.convert_images import image_from, image_message, info_message, lens_message
from fieldhand.ros.diagnostics import ERROR
from fieldhand.ros.parameters import NodeSettings
from support import camera_devices as devices
from support import ros
from support.camera_devices import BASELINE, LENSES, VIEW, WALL
from support.ros import wait_for

KINDS = {"camera_info": CameraInfo, "points": PointCloud2}
LARGER = [Lens.ideal(VIEW.resized(320, 240), offset) for offset in (0, BASELINE)]

_counter = itertools.count()


class Watcher(list):
    def __init__(self, topic):
        super().__init__()
        kind = KINDS.get(topic.rpartition("/")[2], Image)
        self.leave = rospy.Subscriber(topic, kind, lambda each: self.append(each)).unregister

    def next(self, meanwhile=lambda: time.sleep(0.01)):
        self.clear()
        return wait_for(lambda: self, meanwhile)[-1]


def pixels(message):
    return image_from(message, "")


def points(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, -1)


class CameraCase(ros.Case):
    def setUp(self):
        self.diagnoses, self.namespace = ros.Diagnoses(), f"/camera{next(_counter)}"

    def start(self, script, **parameters):
        self.node = ros.Process(script, remaps=[f"camera:={self.namespace}"], **parameters)
        self.addCleanup(self.node.stop)
        self.node.wait_until_up(self.diagnoses)

    def watch(self, topic):
        watcher = Watcher(topic if topic.startswith("/") else f"{self.namespace}/{topic}")
        self.addCleanup(watcher.leave)
        return watcher

    def wait_until_it_says(self, words, meanwhile=lambda: time.sleep(0.01)):
        return wait_for(lambda: self.diagnoses.says(self.node.name, words), meanwhile).message

    def assert_refuses(self, script, pattern, **parameters):
        node = ros.Process(script, **parameters)
        self.assertEqual(node.exit_status(), 2)
        self.assertRegex(node.output, rf"\A{script}: .*{pattern}.*\n\Z")


class Rgbd(CameraCase):
    def test_a_camera_that_is_missing_is_named_and_one_that_is_replugged_is_found(self):
        folder = self.folder()
        with mock.patch.dict(os.environ, devices.openni_environment(folder)):
            self.start("rgbd_driver", colour_points=True)
        self.wait_until_it_says("no OpenNI2 camera can be opened")
        self.assertIn("no OpenNI2 camera", self.node.output)
        clouds = self.watch("depth/points")
        for _ in range(2):
            (folder / "plug").touch()
            clouds.clear()
            cloud = points(wait_for(lambda: [each for each in clouds if len(each.fields) > 3])[0])
            self.assertEqual((cloud[0, 0, 2], cloud[0, -1, 2]), (1, 2))
            self.assertEqual(cloud.view("<u4")[0, 0, 3], 0xFF0000)
            self.wait_until_it_says("streaming")
            (folder / "plug").unlink()
            wait_for(lambda: self.diagnoses[self.node.name].level == ERROR)

    def test_a_missing_library_is_named(self):
        folder = self.folder()
        (folder / "pyrealsense2.py").write_text("raise ImportError('not here')")
        with mock.patch.dict(os.environ, PYTHONPATH=f"{folder}:{os.environ['PYTHONPATH']}"):
            self.start("rgbd_driver", robot="tracked")
        self.wait_until_it_says("pip install pyrealsense2")

    def test_a_recording_waits_for_a_subscriber_and_is_played_to_its_end(self):
        folder = str(devices.write_tum(self.folder()))
        self.start("rgbd_driver", driver="tum", device=folder, frame_prefix="one")
        self.wait_until_it_says("idle")
        depths = self.watch("depth/image")
        self.wait_until_it_says("has ended")
        last = wait_for(lambda: [each for each in depths if pixels(each)[1, 1] > 2.5])[0]
        self.assertEqual((last.encoding, last.header.frame_id), ("32FC1", "one/camera_optical"))
        self.assertTrue(np.isnan(pixels(last)[0, 0]))
        self.assertLess(abs(rospy.get_time() - last.header.stamp.to_sec()), ros.PATIENCE)

    def test_topics_in_millimetres_or_metres_are_taken_only_while_they_are_wanted(self):
        depths = ros.publisher("/lent/depth/image_raw", Image)
        colours = ros.publisher("/lent/rgb/image_raw", Image)
        infos = ros.publisher("/lent/depth/camera_info", CameraInfo)
        self.start("rgbd_driver", driver="ros", device="/lent")

        def taken():
            return depths.get_num_connections(), colours.get_num_connections()

        def send():
            top = convert.header(rospy.get_time(), "theirs")
            infos.publish(info_message(VIEW, top))
            depths.publish(image_message(depth, top))
            colours.publish(image_message(devices.wall_pair()[0], top))
            time.sleep(0.05)

        self.assertEqual(taken(), (0, 0))
        watchers = [self.watch(f"depth/{n}") for n in ("image", "image_raw", "points")]
        for kind, value, metres in ((np.uint16, 1250, 1.25), (np.float32, 2.5, 2.5)):
            depth = np.full((120, 160), value, kind)
            depth[0, 0] = 0
            since = rospy.Time.now()
            wait_for(lambda at=since: all(w and w[-1].header.stamp > at for w in watchers), send)
            image, raw, cloud = (watcher[-1] for watcher in watchers)
            self.assertEqual((image.encoding, raw.encoding), ("32FC1", "16UC1"))
            np.testing.assert_allclose(pixels(image)[0, :2], [np.nan, metres])
            self.assertEqual(pixels(raw)[0, :2].tolist(), [0, 1000 * metres])
            corner = np.array([79.5 / 150, 59.5 / 150, 1]) * metres
            np.testing.assert_allclose(points(cloud)[-1, -1], corner, rtol=1e-5)
        self.assertEqual(taken(), (1, 0))

        depth = np.ones((60, 80), np.uint16)
        self.assertIn("160 x 120", self.wait_until_it_says("the image is 80 x 60", send))

        for watcher in watchers:
            watcher.leave()
        colour = self.watch("rgb/image_raw").next(send)
        np.testing.assert_array_equal(pixels(colour), devices.wall_pair()[0])
        wait_for(lambda: taken() == (0, 1), send)

    def test_a_calibration_of_another_size_is_refused_with_both_sizes(self):
        folder = devices.write_tum(self.folder())
        save_lens(LARGER[0], folder / "lens.yaml")
        parameters = {"device": str(folder), "calibration": str(folder / "lens.yaml")}
        self.assert_refuses("rgbd_driver", "160 x 120.*320 x 240", driver="tum", **parameters)


class Stereo(CameraCase):
    def set_camera_info(self, side, info):
        return ros.call(f"{self.namespace}/{side}/set_camera_info", SetCameraInfo, info)

    def test_a_pair_gives_raw_images_until_it_is_calibrated_and_then_depth(self):
        folder, top = self.folder(), convert.header(0.0, "")
        device, kept = str(devices.write_pair(folder)), folder / "new"
        self.start("stereo_driver", device=device, loop=True, calibration=str(kept))
        raw, info, depths = map(self.watch, ("right/image_raw", "right/camera_info", "depth/image"))
        self.assertEqual((raw.next().encoding, info.next().K[0]), ("mono8", 0))
        self.wait_until_it_says("not calibrated")
        self.assertFalse(self.set_camera_info("left", CameraInfo()).success)

        for side, lens in zip(SIDES, LARGER):
            self.assertTrue(self.set_camera_info(side, lens_message(lens, top)).success)
        self.assertIn("320 x 240", self.wait_until_it_says("the image is 160 x 120"))
        self.assertEqual(depths, [])

        for side, lens in zip(SIDES, LENSES):
            self.assertTrue(self.set_camera_info(side, lens_message(lens, top)).success)
            self.assertEqual(load_lens(kept / f"{side}.yaml"), lens)
        self.assertAlmostEqual(np.nanmedian(pixels(depths.next())), WALL, delta=0.02)
        self.assertAlmostEqual(info.next().P[3], -VIEW.fx * BASELINE)
        self.assertEqual(self.watch("left/image_rect").next().encoding, "rgb8")
        self.wait_until_it_says("streaming")

    def test_a_calibration_of_another_size_is_refused_with_both_sizes(self):
        folder = str(devices.write_lenses(devices.write_pair(self.folder()), LARGER))
        sizes = "160 x 120.*320 x 240"
        self.assert_refuses("stereo_driver", sizes, device=folder, calibration=folder)

    def test_one_launch_file_brings_up_a_ring_of_five_pairs(self):
        chain, path = devices.ring_camchain(), self.folder() / "camchain.yaml"
        path.write_text(yaml.safe_dump(chain))
        cameras = [ros.publisher(chain[f"cam{index}"]["rostopic"], Image) for index in range(10)]
        self.addCleanup(ros.Launch("stereo_ring.launch", calibration=path).stop)
        buffer = tf2_ros.Buffer(debug=False)
        self.addCleanup(tf2_ros.TransformListener(buffer).unregister)

        def send():
            top = convert.header(rospy.get_time(), "")
            for camera, image in zip(cameras, 5 * devices.wall_pair()):
                camera.publish(image_message(image, top))
            time.sleep(0.1)

        for pair in range(5):
            cloud = self.watch(f"/camera_{pair}/depth/points").next(send)
            self.assertAlmostEqual(np.nanmedian(points(cloud)[..., 2]), WALL, delta=0.03)
            self.assertFalse(any(each.get_num_connections() for each in cameras[2 * pair + 2 :]))
            if pair:
                ends = "camera_optical", cloud.header.frame_id, rospy.Time()
                wait_for(lambda ends=ends: buffer.can_transform(*ends))
                place = convert.matrix_from(buffer.lookup_transform(*ends))
                np.testing.assert_allclose(place, devices.ring_pose(pair), atol=1e-6)


class TheManual(ros.Case):
    def test_it_has_every_parameter(self):
        page = (ros.ROOT / "docs" / "cameras.md").read_text()
        names = {
            f.name for n in (rgbd_driver, stereo_driver) for f in dataclasses.fields(n.Settings)
        }
        self.assertEqual([n for n in names - set(vars(NodeSettings())) if f"`{n}`" not in page], [])


if __name__ == "__main__":
    ros.run_tests("cameras")
