"""The report, in a real browser."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.job import GoalReport
from fieldhand.missions.mission_file import Goal
from fieldhand.missions.report import report_html
from support.worlds import furnished, route


def page(title="tour"):
    poses = np.array(route((1.5, 2), (6, 2), (5, 3.5)))
    goals = [
        GoalReport(Goal(6, 2), Pose(6, 2), Outcome.SUCCEEDED, 9.0),
        GoalReport(Goal(4, 4), Pose(4, 4), Outcome.NO_PATH, 2.0),
    ]
    path = Trajectory(np.arange(len(poses)) / 10, poses)
    return report_html(title, Outcome.NO_PATH, {"Driven": "6.3 m"}, furnished(), path, goals)


def test_it_is_self_contained_and_names_stay_text():
    html = page("<script>x</script>")
    assert "<script>" not in html
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="([^"]*)', html))
    assert "6.3 m" in html and Outcome.NO_PATH.explained in html


def test_a_browser_draws_the_map_the_path_and_the_goals(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("no chromium on the PATH")
    (tmp_path / "report.html").write_text(page(), encoding="utf-8")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    flags += [f"--user-data-dir={tmp_path}/profile", f"--screenshot={tmp_path}/shot.png"]
    command = [browser, *flags, "--window-size=900,1000", (tmp_path / "report.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=120)

    pixels = np.asarray(Image.open(tmp_path / "shot.png").convert("RGB"))
    colours = {
        "wall": (20, 20, 20),
        "path": (0, 114, 178),
        "good": (0, 117, 74),
        "bad": (179, 38, 30),
    }
    counts = {name: (pixels == colour).all(axis=2).sum() for name, colour in colours.items()}
    assert min(counts.values()) > 200, counts
