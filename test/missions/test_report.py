"""The report, in a real browser."""

import csv
import io
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.coverage.trail import Trail
from fieldhand.missions.heat_map import heat_picture
from fieldhand.missions.job import Job, Measurement, Miss, Record
from fieldhand.missions.report import report_html, save_report
from fieldhand.missions.steps import Goal, Survey
from support.worlds import furnished, room, route

NAMES = ["<script>x</script>", "=cmd|' /C calc'!A0", 'a,"b"\r\nc', "\udcff\x00", "Café"]


def measured(x, y, value, label=""):
    return Measurement(10.0, x, y, value, label, (x, y))


def job():
    poses = np.array(route((1.5, 2), (6, 2), (5, 3.5)))
    taken = [measured(1.5 + i, 3, -40.0 - 10 * i, name) for i, name in enumerate(NAMES)]
    misses = (Miss(7.0, 5.0, Outcome.TIMED_OUT, 2),)
    records = [
        Record(Outcome.SUCCEEDED, 9.0, Pose(6, 2)),
        Record(Outcome.NO_PATH, 2.0, Pose(4, 4)),
        Record(Outcome.SUCCEEDED, measurements=(*taken, measured(1, 5, None)), misses=misses),
    ]
    trail = Trail(np.column_stack([np.arange(len(poses)), poses[:, :2]]))
    return Job([Goal(6, 2), Goal(4, 4), Survey()], records=records, done=3, trail=trail)


def page(title="tour"):
    return report_html(title, job(), {"Driven": "6.3 m"}, furnished())


def test_it_is_self_contained_and_names_stay_text():
    html = page("<script>x</script>")
    assert "<script>" not in html and html.count("&lt;script&gt;") == 3
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="([^"]*)', html))
    assert "6.3 m" in html and Outcome.NO_PATH.explained in html
    assert Outcome.TIMED_OUT.explained in html


def test_in_the_table_names_stay_text_and_silence_stays_empty(tmp_path):
    save_report("survey", job(), {}, furnished(), tmp_path)
    with (tmp_path / "survey.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    labels = [NAMES[0], f"'{NAMES[1]}", r'a,"b"\r\nc', r"\udcff\x00", "Café", "", ""]
    assert [row["label"] for row in rows] == labels
    assert [row["value"] for row in rows] == ["-40", "-50", "-60", "-70", "-80", "", ""]
    assert rows[-1]["outcome"] == "timed_out"


def test_heat_spreads_neither_through_a_wall_nor_from_silence():
    grid = room(6, 2, (2, 0, 2.1, 2))
    png = heat_picture(grid, [measured(1.8, 1, 3.0), measured(4, 1, None), measured(5, 1, 9.0)])
    row = np.asarray(Image.open(io.BytesIO(png)))[20]
    low, behind, silent, high = (row[round(x / 0.05)] for x in (1.5, 2.3, 4.0, 5.0))
    assert behind[3] == silent[3] == 0 and low[3] == high[3] == 255
    assert int(high[:3].sum()) > int(low[:3].sum())


def test_a_browser_draws_the_map_the_path_and_the_goals(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("no chromium on the PATH")
    (tmp_path / "report.html").write_text(page(), encoding="utf-8")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    flags += [f"--user-data-dir={tmp_path}/profile", f"--screenshot={tmp_path}/shot.png"]
    command = [browser, *flags, "--window-size=900,2200", (tmp_path / "report.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=120)

    pixels = np.asarray(Image.open(tmp_path / "shot.png").convert("RGB"))
    colours = {
        "wall": (20, 20, 20),
        "path": (0, 114, 178),
        "good": (0, 117, 74),
        "bad": (179, 38, 30),
        "strongest signal": (253, 231, 37),
    }
    counts = {name: (pixels == colour).all(axis=2).sum() for name, colour in colours.items()}
    assert min(counts.values()) > 200, counts
