#!/usr/bin/env python3
"""Missions under sim.launch: what a user may ask of the master, and what it survives."""

import csv
import json
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
import rospy
from actionlib_msgs.msg import GoalStatus
from sensor_msgs.msg import RelativeHumidity
from std_msgs.msg import Int16, String

from fieldhand.core.pose import Pose
from fieldhand.formats.files import write_json
from fieldhand.formats.map_file import load_map
from fieldhand.missions.job_file import load_job
from fieldhand.msg import Object, ObjectModel
from fieldhand.ros.introspection import Status, Structure
from fieldhand.ros.sources import Sources
from support import ros
from support.ros import wait_for
from support.ros_missions import START, Stack

SUCCEEDED, CANCELLED = (GoalStatus.SUCCEEDED, "succeeded"), (GoalStatus.PREEMPTED, "cancelled")
SHUTTLE = ["go_to: [2.6, 0]", "go_to: [0, 0]"] * 100  # which no test outlasts
SURVEY = "survey: {zones: {cell_size: 1.3}, source: %s}"


def setUpModule():
    global stack
    stack = Stack()


def finish(handle):
    wait_for(lambda: ros.is_done(handle))
    return ros.ending(handle)


def rows_of(folder):
    with Path(folder, "survey.csv").open() as file:
        return list(csv.DictReader(file))


def saved_job():
    path = stack.missions / "progress.json"
    return load_job(path) if path.exists() else None


def saved_measurements(count):
    """Waits until the progress on the disk has so many."""

    def read():
        job = saved_job()
        taken = job.records[-1].measurements if job and job.records and not job.outcome else ()
        return len(taken) >= count and taken

    return wait_for(read, lambda: time.sleep(0.05))


class MissionCase(ros.Case):
    def set_off(self):
        stack.progress.clear()
        handle = stack.send(*SHUTTLE)
        wait_for(lambda: stack.progress and stack.active_drives and stack.speed > 0.2)
        wait_for(lambda: (job := saved_job()) and job.steps[1:] and not job.outcome)
        return handle

    def assert_rests(self):
        wait_for(lambda: not stack.active_drives)
        stack.run(1.5)
        resting_at = stack.pose
        stack.run(2.0)
        self.assert_near(stack.pose, resting_at, 0.001, 0.001)


class Running(MissionCase):
    """Its tests share one launch, and so a map whose origin is START."""

    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory(prefix="with space ")
        cls.addClassCleanup(folder.cleanup)
        stack.start(Path(folder.name))
        cls.addClassCleanup(stack.stop)

    def tearDown(self):
        stack.cancel()
        wait_for(lambda: stack.state == "WAIT_FOR_GOAL")
        self.assertEqual(stack.score().collisions, 0)

    def test_a_chain_of_steps_leaves_results_and_shows_in_smach_viewer(self):
        structures = ros.Recorder("sis/smach/container_structure", Structure)
        statuses, feedback = ros.Recorder("sis/smach/container_status", Status), []
        lawn = "sweep: {polygon: [[0, 0], [1, 0], [1, 0.7], [0, 0.7]]}"
        steps = "explore", SURVEY % "battery/voltage", lawn, "go_home"
        stack.progress.clear()
        handle, home = stack.send(*steps, feedback_cb=lambda _, at: feedback.append(at)), stack.pose
        stack.wait_until_it_says("explore")
        self.assertEqual(stack.wait_for_the_end().outcome, "succeeded")
        self.assertEqual(finish(handle), SUCCEEDED)
        self.assert_near(stack.pose, home, 0.15, 0.2)

        result = handle.get_result()
        names = [each.name for each in result.reports]
        self.assertEqual(names, ["explore", "survey", "sweep", "go_home"])
        self.assertGreater(result.reports[2].share, 0.9)
        self.assertEqual({each.step for each in feedback if each.steps == 4}, {1, 2, 3, 4})
        self.assertTrue(any(0 < each.share < 1 for each in feedback))
        folder, rows = Path(result.folder), rows_of(result.folder)
        self.assertEqual(
            (folder.parent, result.folder), (stack.missions, stack.progress.last.folder)
        )
        self.assertEqual(len(rows), result.reports[1].measurements)
        self.assertTrue(len(rows) >= 4 and all(14 < float(row["value"]) < 17 for row in rows))
        self.assertGreater(load_map(folder / "map.yaml").counts()["free"], 4000)
        self.assertIn("battery/voltage", (folder / "report.html").read_text())
        self.assertEqual(load_job(folder / "mission.json").outcome, "succeeded")

        children = {each.path: each.children for each in structures}
        self.assertEqual(children["/SM_ROOT/SURVEY"], ["WaitForZone", "GotZone", "GotWaypoint"])
        active = {(each.path, *each.active_states) for each in statuses}
        self.assertLessEqual({("/SM_ROOT", "SURVEY"), ("/SM_ROOT/SURVEY", "GotWaypoint")}, active)
        self.assertEqual(finish(stack.send_resume()), (GoalStatus.ABORTED, "invalid_mission"))

    def test_the_world_model_is_told_of_the_map_among_the_results(self):
        saves, models = ros.Recorder("map_saved", String), "worldmodel/objects"
        ros.publisher(models, ObjectModel, latch=True).publish(objects=[Object()])
        ros.wait_for_links("/master")
        self.assertEqual(finish(handle := stack.send("go_to: [0.5, 0]", "go_home")), SUCCEEDED)
        saved = Path(handle.get_result().folder, "map.yaml")
        wait_for(lambda: str(saved) in [each.data for each in saves])
        self.assertTrue(saved.exists())

    def test_an_invalid_mission_names_its_line_and_leaves_the_one_in_hand_alone(self):
        running, handle = self.set_off(), stack.send("explore", "sweep: {tool_width: 0}")
        self.assertEqual(finish(handle), (GoalStatus.ABORTED, "invalid_mission"))
        self.assertIn("line 3: steps[1].sweep.tool_width", handle.get_goal_status_text())
        stack.run(0.5)
        self.assertEqual(running.get_goal_status(), GoalStatus.ACTIVE)

    def test_pause_resume_and_cancel(self):
        handle = self.set_off()
        stack.pause()
        wait_for(lambda: stack.progress.last.is_paused and stack.state == "PAUSED")
        self.assert_rests()
        stack.resume()
        wait_for(lambda: stack.speed > 0.2 and not stack.progress.last.is_paused)
        self.assertEqual(handle.get_goal_status(), GoalStatus.ACTIVE)
        stack.cancel()
        self.assertEqual(finish(handle), CANCELLED)
        self.assert_rests()

    def test_a_goal_displaces_the_mission_which_can_then_be_resumed(self):
        handle = self.set_off()
        stack.send_goal(Pose(1.2, 0.5))
        self.assertEqual(finish(handle), CANCELLED)
        wait_for(lambda: stack.reports.last.goal.x == 1.2)
        self.assertEqual(stack.reports.last.outcome, "succeeded")
        self.assertEqual(len(saved_job().steps), len(SHUTTLE))
        again = stack.send_resume()
        wait_for(lambda: stack.speed > 0.2 and not stack.progress.last.outcome)
        again.cancel()
        self.assertEqual(finish(again), CANCELLED)
        self.assertNotEqual(again.get_result().folder, handle.get_result().folder)

    def test_row_31_each_request_is_served_once_and_none_leaks_into_the_next_mission(self):
        stack.pause()
        stack.cancel()
        stack.run(0.5)
        handles = [stack.send(*SHUTTLE) for _ in range(3)]
        wait_for(lambda: handles[-1].get_goal_status() == GoalStatus.ACTIVE)
        handles[-1].cancel()
        self.assertEqual([finish(each) for each in handles], [CANCELLED] * 3)

        displaced = self.set_off()
        stack.pause()
        wait_for(lambda: stack.state == "PAUSED")
        handle = stack.send("go_to: [1.3, 0.6]")
        displaced.cancel()
        self.assertEqual([finish(displaced), finish(handle)], [CANCELLED, SUCCEEDED])

    def test_a_folder_that_cannot_be_written_is_reported_and_stops_nothing(self):
        finish(stack.send("go_home"))
        wait_for(lambda: saved_job().outcome)
        stack.run(1.0)
        stack.missions.rename(stack.folder / "earlier")
        stack.missions.write_text("a file, in the folder's place")
        self.addCleanup(stack.missions.unlink)
        handle = stack.send("go_to: [1.0, 0.2]")
        self.assertEqual((finish(handle), handle.get_result().folder), (SUCCEEDED, ""))
        for words in ("progress is not saved", "the results are not saved", str(stack.missions)):
            wait_for(lambda words=words: stack.diagnoses.says("/master", words))

    def test_sources_of_any_type_are_found_even_late_and_bad_ones_say_why(self):
        sources = Sources("radio")
        self.addCleanup(sources.close)
        good = {"level": -3.0, "air/damp/relative_humidity": 0.5}
        bad = {
            "air/damp": "several numbers",
            "air/damp/varience": "did you mean 'variance'",
            "words": "not a number",
            "levle": "did you mean '/level'",
            "mute": "/mute is silent",
        }
        self.assertEqual({sources.read(each) for each in (*good, *bad)}, {None})
        messages = Int16(-3), RelativeHumidity(relative_humidity=0.5), String("7")
        topics = [
            ros.publisher(at, type(to)) for at, to in zip(("level", "air/damp", "words"), messages)
        ]
        self.addCleanup(ros.publisher("mute", Int16).unregister)

        def speak():
            time.sleep(0.02)
            for topic, message in zip(topics, messages):
                topic.publish(message)

        for name, value in good.items():
            self.assertEqual(wait_for(lambda name=name: sources.read(name), speak).value, value)
        for name, why in bad.items():
            wait_for(
                lambda at=name, why=why: sources.read(at) or why in sources.problems.get(at, ""),
                speak,
            )
            self.assertIsNone(sources.read(name))
        self.assertEqual(wait_for(lambda: sources.read("wifi")).label, "radio")

    def test_kill_9_in_a_survey_loses_no_measurement_and_keeps_the_map(self):
        ids = ros.Recorder("map_id", String)
        stack.send(SURVEY % "wifi")
        taken = saved_measurements(2)
        stack.replace_master()
        end = stack.wait_for_the_end()
        self.assertEqual(end.outcome, "succeeded")
        stamps = [float(row["stamp"]) for row in rows_of(end.folder)]
        np.testing.assert_allclose(stamps[: len(taken)], [each.stamp for each in taken], atol=0.001)
        self.assertEqual(len(ids), 1)

    def test_old_progress_comes_back_paused_and_the_dead_masters_goal_is_cancelled(self):
        rospy.set_param("master/resume_within", 0.0)
        self.addCleanup(rospy.delete_param, "master/resume_within")
        self.set_off()
        with stack.clock_stopped():
            stack.end_master(signal.SIGKILL)
            wait_for(lambda: not stack.active_drives)
        stack.wait_for_master()
        wait_for(lambda: stack.state == "PAUSED" and stack.progress.last.is_paused)
        self.assert_rests()
        stack.resume()
        wait_for(lambda: stack.speed > 0.2)

    def test_progress_of_a_newer_version_is_reported_and_kept(self):
        path = stack.missions / "progress.json"
        stack.replace_master(lambda: write_json(path, {"version": 99}))
        wait_for(lambda: stack.diagnoses.says("/master", "reads version 1"))
        self.assertEqual(finish(stack.send("go_home")), SUCCEEDED)
        (kept,) = stack.missions.glob("unreadable_*/progress.json")
        self.assertEqual(json.loads(kept.read_text()), {"version": 99})

    def test_row_30_ctrl_c_ends_the_master_in_mid_mission_and_cancels_its_goal(self):
        handle = self.set_off()
        with stack.clock_stopped():
            stack.end_master(signal.SIGINT)
            self.assertEqual(finish(handle), CANCELLED)
            wait_for(lambda: not stack.active_drives)
            self.assertIsNone(saved_job().outcome)
        stack.wait_for_master()
        wait_for(lambda: stack.state == "DRIVE")


class Restarts(MissionCase):
    def start(self, folder, start=START, **arguments):
        stack.start(folder, start, **arguments)
        self.addCleanup(stack.launch.interrupt)

    def test_a_survey_under_slam_goes_on_after_a_power_cut_and_after_a_clean_stop(self):
        folder = self.folder()
        self.start(folder)
        stack.send("explore", "survey", "go_home")
        for count, switch_off in ((2, stack.cut_the_power), (4, stack.stop)):
            taken = saved_measurements(count)
            wait_for(lambda: list(stack.missions.glob("session-*.npz")))
            left_at = stack.pose
            switch_off()
            self.start(folder, left_at)
        end = stack.wait_for_the_end()
        self.assertEqual((end.outcome, stack.score().collisions), ("succeeded", 0))
        self.assert_near(stack.pose, START, 0.2, 0.2)
        places = np.array([(float(row["x"]), float(row["y"])) for row in rows_of(end.folder)])
        np.testing.assert_allclose(places[: len(taken)], [each[1:3] for each in taken], atol=0.1)
        self.assertGreater(len(places), len(taken))

    def test_a_paused_mission_that_is_cancelled_after_a_reboot_leaves_its_map(self):
        folder = self.folder()
        self.start(folder)
        stack.send("explore", "survey")
        saved_measurements(1)
        wait_for(lambda: list(stack.missions.glob("session-*.npz")))
        stack.pause()
        wait_for(lambda: saved_job().is_paused)
        stack.stop()
        self.start(folder)
        stack.cancel()
        results = Path(stack.wait_for_the_end().folder)
        self.assertGreater(load_map(results / "map.yaml").counts()["free"], 3000)

    def test_a_low_battery_sends_it_home_and_the_mission_goes_on_in_its_own_map_alone(self):
        folder = self.folder()
        self.start(folder, map=folder / "room.yaml", battery=1.0, initial_pose=list(START))
        handle = stack.send(*["go_to: [3.4, 0.8]", "go_to: [2.0, 1.6]"] * 100)
        self.assertEqual(finish(handle), (GoalStatus.ABORTED, "low_battery"))
        self.assert_near(stack.pose, START, 0.15, 0.2)
        stack.stop()

        self.start(folder)
        self.assertEqual(stack.wait_for_the_end().outcome, "low_battery")
        handle = stack.send_resume()
        self.assertEqual(finish(handle), (GoalStatus.ABORTED, "map_reset"))
        self.assertIn("begun on another map", handle.get_goal_status_text())
        self.assert_near(stack.pose, START, 0.001, 0.001)
        stack.stop()

        self.start(folder, map=folder / "room.yaml")
        stack.resume()
        wait_for(lambda: stack.speed > 0.2)
        self.assertGreater(stack.progress.last.step, 1)


if __name__ == "__main__":
    ros.run_tests("missions")
