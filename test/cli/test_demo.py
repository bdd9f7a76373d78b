"""`fieldhand demo` as a user runs it: a real roslaunch, in a folder whose name has spaces."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import load_map, save_map
from fieldhand.formats.profile import profile_path
from fieldhand.sim.scene_file import save_things
from fieldhand.sim.things import Thing
from support.ros_world import floor

ROOT = Path(__file__).resolve().parents[2]
FILES = {"map.yaml", "map.pgm", "trajectory.tum", "truth.tum", "summary.json", "report.html"}
PATIENCE = 300.0  # s


class Demo:
    def __init__(self, folder, step, length, things):
        folder.mkdir()
        self.out, self._mark = folder / "the results", f"DEMO_UNDER_TEST={folder}".encode()
        (folder / "a mission.yaml").write_text(f"steps:\n- {step}\n")
        save_map(floor(high=(length, 2.5)), folder / "a hall.yaml")
        save_things(folder / "a hall.things.yaml", things)
        shutil.copy(profile_path("kobuki"), folder / "the lab's robot.yaml")
        command = [sys.executable, ROOT / "scripts" / "fieldhand", "demo", "a mission.yaml"]
        command += ["--world", "a hall.yaml", "--robot", "the lab's robot.yaml"]
        self.process = subprocess.Popen(
            [*command, "--out", self.out.name, "--json"],
            cwd=folder,
            env={**os.environ, "DEMO_UNDER_TEST": str(folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # Tests that a shell runs in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def wait_until_it_says(self, words):
        assert any(words in line for line in self.process.stderr)

    def finish(self):
        output, _ = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, output

    def processes(self):
        """The command lines of all that descend from it, by id."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if self._mark in (folder / "environ").read_bytes().split(b"\0"):
                    found[int(folder.name)] = (folder / "cmdline").read_text()
        return found


@pytest.fixture
def demo(tmp_path):
    started = []

    def start(goal=None, step=None, length=12.0, things=()):
        started.append(Demo(tmp_path / "my folder", step or f"go_to: {goal}", length, things))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.wait()


def test_a_short_mission_gives_one_json_value_and_the_files(demo):
    run = demo([1.0, 0.3])
    status, output = run.finish()
    summary = json.loads(output)
    assert (status, summary["outcome"], summary["collisions"]) == (0, "succeeded", 0)
    assert summary["distance"] == pytest.approx(1.05, abs=0.15)
    assert [(each["step"], each["outcome"]) for each in summary["steps"]] == [
        ("go_to", "succeeded")
    ]
    assert {path.name for path in run.out.iterdir()} >= FILES
    assert json.loads((run.out / "summary.json").read_text()) == summary
    assert load_map(run.out / "map.yaml").counts()["free"] > 5000
    assert not run.processes()


def test_a_search_goes_from_rendered_frames_through_every_node_to_a_find(demo):
    things = [Thing("cone", Pose(1.6, 0.3, 0.0)), Thing("boot", Pose(1.7, -0.4, 1.0))]
    run = demo(step="find: {names: cone, count: 1}", length=3.0, things=things)
    status, output = run.finish()
    assert "class_id: cone" in (run.out / "map.objects.yaml").read_text()
    (step,) = json.loads(output)["steps"]
    assert (status, [each["name"] for each in step["finds"]]) == (0, ["cone"])
    assert step["truth"]["found"] == 1 and step["truth"]["worst_error"] < 0.05


def test_ctrl_c_on_the_way_keeps_the_results_and_leaves_no_process(demo):
    run = demo([11.0, 0.0])
    run.wait_until_it_says("on the way")
    assert len(run.processes()) > 6
    run.process.send_signal(signal.SIGINT)
    status, output = run.finish()
    assert (status, json.loads(output)["outcome"]) == (1, "cancelled")
    assert {path.name for path in run.out.iterdir()} >= FILES
    assert not run.processes()


def test_ctrl_c_while_the_nodes_start_leaves_no_process(demo):
    run = demo([11.0, 0.0])
    deadline = time.monotonic() + PATIENCE
    while not any("scripts/slam" in command for command in run.processes().values()):
        assert run.process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == (130, "")
    assert not run.processes()
