#!/usr/bin/env python3
"""sim.launch with the tracked robot, and cloud_to_scan alone."""

import numpy as np
import rospy
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2

from fieldhand.core.cloud import Cloud
from fieldhand.core.grid import FREE, OCCUPIED
from fieldhand.core.pose import Pose
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from fieldhand.ros.convert_images import points_message
from fieldhand.sim.scorer import Score
from fieldhand.srv import SaveFile
from support import ros
from support.ros import wait_for

START, BEHIND_THE_TABLE = Pose(0.9, 1.3, 0.2), Pose(2.45, 1.3)
TABLE, LEG = (1.8, 1.3), (1.55, 0.85)


class TheTrackedRobot(ros.Case):
    def test_it_maps_and_drives_under_a_table_by_its_camera_alone(self):
        client = ros.Client("/one/mission", MissionAction)
        maps, scans = ros.Recorder("/one/map", OccupancyGrid), ros.Recorder("/one/scan", LaserScan)
        wait_for(lambda: client.is_ready and rospy.get_time())
        goal = START.to(BEHIND_THE_TABLE)
        handle = client.send_goal(MissionGoal(mission=f"steps: [{{go_to: {[goal.x, goal.y]}}}]"))
        while not handle.get_result():  # however long it takes, so long as the clock runs
            wait_for(lambda since=rospy.get_time(): rospy.get_time() > since)  # noqa: B008
        self.assertEqual(handle.get_result().outcome, "succeeded")

        folder = self.folder()
        self.assertTrue(ros.call("/one/simulator/save_score", SaveFile, str(folder)).success)
        score = Score.load(folder)
        self.assertEqual(score.collisions, 0)
        self.assertLess(Pose(*score.truth.poses[-1]).distance_to(BEHIND_THE_TABLE), 0.12)
        self.assertLess(np.hypot(*(score.truth.poses[:, :2] - TABLE).T).min(), 0.25)
        grid, map_from_world = convert.grid_from(maps.last), START.inverse()
        round_the_leg = np.mgrid[-0.05:0.06:0.025, -0.05:0.06:0.025].reshape(2, -1).T + LEG
        self.assertIn(OCCUPIED, grid.at(map_from_world.apply(round_the_leg)))
        self.assertEqual(grid.at(map_from_world.apply(np.array([TABLE])))[0], FREE)

        self.assertEqual(scans.last.header.frame_id, "one/camera_scan")
        publishers = ros.graph()[0]
        self.assertEqual(publishers["/one/scan"], ["/one/cloud_to_scan"])
        self.assertEqual(publishers["/one/odom"], ["/one/visual_odometry"])


class CloudToScan(ros.Case):
    def test_it_says_what_is_wrong_with_a_cloud_and_shows_no_clear_way_for_an_empty_one(self):
        diagnoses, scans = ros.Diagnoses(), ros.Recorder("/camera/scan", LaserScan)
        clouds = ros.publisher("/camera/depth/points", PointCloud2)
        node = ros.Process("cloud_to_scan", robot="kobuki", frame_prefix="one")
        self.addCleanup(node.stop)
        node.wait_until_up(diagnoses)
        wait_for(lambda: diagnoses.says(node.name, "nothing comes on /camera/depth/points"))

        def says(words, frame):
            cloud = PointCloud2(header=convert.header(rospy.get_time(), frame))
            clouds.publish(cloud)
            rospy.sleep(0.1)
            return diagnoses.says(node.name, words)

        wait_for(lambda: says("tf does not lead from 'moon' to 'one/base_link'", "moon"))
        self.assertEqual(scans, [])
        wait_for(lambda: says("the cloud shows nothing", "one/camera_optical"))
        self.assertTrue(np.isnan(wait_for(lambda: scans.last).ranges).all())

        y, x = np.mgrid[-100:100:5, -400:400:5].reshape(2, -1)
        wall_in_mm = Cloud(np.column_stack([x, y, np.full(len(x), 800)]).astype(np.float32))
        top = convert.header(rospy.get_time(), "one/camera_optical")
        clouds.publish(points_message(wall_in_mm, top))
        wait_for(lambda: 0.75 < scans.last.ranges[56] < 0.85)

    def test_a_profile_without_a_camera_is_refused(self):
        node = ros.Process("cloud_to_scan", robot="jackal")
        self.assertEqual(node.exit_status(), 2)
        self.assertIn("this profile has no 'camera'", node.output)


if __name__ == "__main__":
    ros.run_tests("camera_driving")
