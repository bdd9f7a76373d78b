#!/usr/bin/env python3
"""sim.launch with no arguments, the URDF, the manual, and nodes that must refuse to start."""

import dataclasses
import importlib
import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import rospy
import tf2_ros
import yaml
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import rigid_transform
from fieldhand.formats.profile import load_robot, profile_path
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.navigation.safety import SafetyState
from fieldhand.navigation.settings import NavigationSettings, Source
from fieldhand.ros import convert
from fieldhand.ros.parameters import NodeSettings
from fieldhand.sim.simulator import START_TIME
from support import ros
from support.ros import wait_for

NODES = "simulator", "base_driver", "slam", "planner", "move_base", "safety", "master"
NODES += "coverage", "zone_generator"
CAMERA_NODES = {  # with parameters on which each starts, though there is no camera
    "rgbd_driver": {"driver": "ros", "device": "nowhere"},
    "stereo_driver": {"driver": "ros", "device": "nowhere"},
    "cloud_to_scan": {},
    "visual_odometry": {"publish_tf": True, "cloud_resolution": 0.05},
    "recognizer": {"library": "fieldhand/no_library"},
    "world_model": {},
}
ALL_NODES = *NODES, "localizer", "map_server", *CAMERA_NODES


def manual(node):
    """The page that the table of nodes leads to."""
    table = (ros.ROOT / "docs" / "nodes.md").read_text()
    row = re.search(rf"^\|[^|]*`{node}`.*\]\(([\w.]*)[^(]*$", table, re.MULTILINE)
    assert row, f"the table in nodes.md lacks {node}"
    return (ros.ROOT / "docs" / (row[1] or "nodes.md")).read_text()


def as_documented(name):
    """An action stands for its five topics, one costmap for both, and one stream for all."""
    name = re.sub(r"^/(aside/)?", "", name).replace("/local_costmap/", "/global_costmap/")
    name = re.sub(r"^simulator/camera/\w+", "simulator/camera/STREAM", name)
    actions = "move_base|mission|drive_to_point|follow_path"
    return re.sub(f"^({actions})/(goal|cancel|status|feedback|result)$", r"\1", name)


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
        handle = client.send_goal(MissionGoal(mission="steps: [{go_to: [0.5, 0]}]"))
        self.assertEqual(wait_for(handle.get_result).outcome, "succeeded")
        wait_for(lambda: all(f"/{node}" in diagnoses for node in NODES))
        self.assertEqual([node for node in CAMERA_NODES if f"/{node}" in diagnoses], [])

    def test_tf_has_the_lidar_where_the_profile_does(self):
        buffer = tf2_ros.Buffer(debug=False)
        self.addCleanup(tf2_ros.TransformListener(buffer).unregister)
        ends = "base_link", "laser", rospy.Time()
        wait_for(lambda: buffer.can_transform(*ends))
        mounting = convert.matrix_from(buffer.lookup_transform(*ends))
        np.testing.assert_allclose(mounting, load_robot().lidar.base_from_sensor, atol=1e-6)


class Lockstep(ros.Case):
    def test_the_clock_waits_for_a_node_that_has_not_started_and_names_it(self):
        diagnoses, ticks = ros.Diagnoses(), ros.Recorder("/other_clock", Clock)
        acks, port = ros.publisher("clock_ack", Header), str(self.folder() / "port")
        remaps = "/clock:=/other_clock", "scan:=other_scan"
        simulator = ros.Process("simulator", remaps=remaps, port=port, wait_for=["late"])
        self.addCleanup(simulator.stop)
        simulator.wait_until_up(diagnoses)
        wait_for(lambda: diagnoses.says(simulator.name, "waits for /late"))
        self.assertEqual([each.clock.to_sec() for each in wait_for(lambda: ticks)], [START_TIME])

        acks.publish(convert.header(START_TIME + 0.5, "/late"))
        wait_for(lambda: diagnoses.says(simulator.name, "running"))
        wait_for(lambda: ticks.last.clock.to_sec() > START_TIME + 0.5)
        diagnoses.clear()
        wait_for(lambda: simulator.name in diagnoses)
        self.assertLess(ticks.last.clock.to_sec(), START_TIME + 0.6)


class TheManual(ros.Case):
    def test_it_has_every_topic_and_service_that_is_live(self):
        office = str(ros.ROOT / "maps" / "office.yaml")
        for script, *more in (("localizer",), ("map_server", office)):
            self.addCleanup(ros.Process(script, remaps=["__ns:=aside", *more], name=script).stop)
        for script, parameters in CAMERA_NODES.items():
            rospy.set_param(f"/aside/{script}", parameters)
            self.addCleanup(ros.Process(script, remaps=["__ns:=aside"], name=script).stop)
        diagnoses, started = ros.Diagnoses(), ("localizer", "map_server", *CAMERA_NODES)
        wait_for(lambda: all(f"/aside/{node}" in diagnoses for node in started))
        wait_for(lambda: "/move_base/status" in ros.graph()[0])
        missing = {
            (node, name)
            for kind in ros.graph()
            for name, nodes in kind.items()
            for node in (each.rpartition("/")[2] for each in nodes)
            if node in ALL_NODES and not re.search("logger|rosout|nowhere", name)
            if not re.search(f"`/?{as_documented(name)}`", manual(node) + manual("master"))
        }
        self.assertEqual(missing, set())

    def test_it_has_every_node(self):
        scripts = {path.name for path in (ros.ROOT / "scripts").iterdir()}
        self.assertEqual(scripts - {"fieldhand", "describe", "parameter_check"}, set(ALL_NODES))
        self.assertEqual([node for node in ALL_NODES if f"`{node}`" not in manual(node)], [])

    def test_it_has_every_parameter_with_its_default(self):
        kinds = [("master", NodeSettings), ("move_base", NavigationSettings)]
        for node in ALL_NODES:
            module = importlib.import_module(f"fieldhand.ros.{node}")
            kinds.append((node, getattr(module, "Settings", NodeSettings)))
        for node, kind in kinds:
            for field in dataclasses.fields(kind):
                default = "" if field.default in ("", None, ()) else f" {field.default} |".lower()
                is_common = field.name in vars(NodeSettings()) and kind is not NodeSettings
                if not (is_common or field.name == "sources"):
                    page = manual("master" if kind is NodeSettings else node)
                    self.assertTrue(f"| `{field.name}` |{default}" in page, (node, field.name))
        for field in dataclasses.fields(Source):
            self.assertTrue(f"`{field.name}`" in manual("move_base"), field.name)

    def test_it_has_every_launch_argument_state_and_outcome(self):
        for path in (ros.ROOT / "launch").glob("*.launch"):
            node = {"simulator": "simulator", "stereo_ring": "stereo_driver"}.get(path.stem)
            page = manual("master") + (manual(node) if node else "")
            for argument in ElementTree.parse(path).findall("arg[@default]"):
                self.assertTrue(f"| `{argument.get('name')}` |" in page, (path, argument.attrib))
        for node, names in (("master", Outcome), ("safety", SafetyState)):
            self.assertEqual([at for at in names if f"| `{at.value}` |" not in manual(node)], [])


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
        names = "base_link", "eye", "camera_optical", "left_wheel", "right_wheel"
        self.assertEqual(links, {f"two/{name}" for name in names})

    def test_a_robot_without_a_lidar_has_only_its_camera(self):
        urdf = ElementTree.fromstring(describe("tracked").stdout)
        mounting = load_robot("tracked").camera.base_from_sensor
        np.testing.assert_allclose(origin_of(urdf, "camera_joint"), mounting, atol=1e-9)
        self.assertIsNone(urdf.find("joint[@name='laser_joint']"))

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
            ("move_base", "robot_raduis", "robot_radius"),
            ("safety", "odom_frame_id", "odom_frame"),
            ("master", "tolerance", "goal_tolerance"),
            ("coverage", "radius", "covered_radius"),
            ("zone_generator", "cellsize", "cell_size"),
            ("simulator", "sped", "speed"),
            ("cloud_to_scan", "need_floor", "needs_floor"),
        ):
            self.assert_refuses(ros.Process(script, **{wrong: 1}), f"did you mean '{right}'")

    def test_a_session_that_is_missing_stops_start_up(self):
        path = str(self.folder() / "none.session")
        self.assert_refuses(ros.Process("slam", session=path), path)


if __name__ == "__main__":
    ros.run_tests("launch")
