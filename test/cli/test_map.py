import gzip
import json
import math

import numpy as np
import pytest

from fieldhand.core.grid import OCCUPIED
from fieldhand.core.pose import rigid_transform
from fieldhand.formats.map_file import load_map
from fieldhand.formats.tum import load_trajectory
from support.logs import (
    START,
    bag_messages,
    carmen_text,
    drive,
    flaser,
    off_the_walls,
    write_bag,
)


@pytest.fixture
def log(tmp_path):
    (tmp_path / "drive.log").write_text(carmen_text())
    return tmp_path / "drive.log"


def assert_is_the_room(folder):
    grid, trajectory = load_map(folder / "map.yaml"), load_trajectory(folder / "trajectory.tum")
    walls = grid.to_metres(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5)
    assert len(walls) > 100
    assert off_the_walls(walls) < 0.1
    assert trajectory.poses == pytest.approx(np.array(drive(len(trajectory))), abs=0.03)
    assert trajectory.stamps == pytest.approx(START + np.arange(len(trajectory)) / 10, abs=1e-6)


def test_a_log_becomes_a_map_a_trajectory_and_a_summary(answer, log, tmp_path):
    out = tmp_path / "new" / "folder"
    summary = answer("map", log, "--out", out, "--session")
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["scans"], summary["warnings"]) == (30, [])
    names = {"map.yaml", "map.pgm", "map.png", "trajectory.tum", "summary.json", "session.npz"}
    assert {path.name for path in out.iterdir()} == names
    assert_is_the_room(out)
    assert answer("inspect", out / "session.npz")["scans"] == 30


def test_row_01_an_upside_down_clockwise_laser_maps_the_room_unmirrored(answer, tmp_path):
    mounting = rigid_transform((0.1, 0.05, 0.3), (0.6, 0.8, 0, 0))
    messages = bag_messages(30, mounting, prefix="/", first=math.tau, step=-0.02, beams=314)
    answer("map", write_bag(tmp_path / "drive.bag", messages, "lz4"), "--out", tmp_path)
    assert_is_the_room(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_log_cut_short_is_mapped_as_far_as_it_goes(command, log, tmp_path, pack):
    whole = pack(log.read_bytes())
    log.write_bytes(whole[: len(whole) * 2 // 3])
    code, out, err = command("map", log, "--out", tmp_path, "--json")
    assert code == 0
    assert 15 < json.loads(out)["scans"] < 25
    assert f"warning: {log}: " in err
    assert "cut short" in err
    assert_is_the_room(tmp_path)


def test_one_scan_makes_a_map(answer, log, tmp_path):
    log.write_text(carmen_text(1))
    assert answer("map", log, "--out", tmp_path)["scans"] == 1


@pytest.mark.parametrize("reading", [0, math.nan, math.inf, 81.91])
def test_a_blind_laser_makes_no_map_and_spares_the_last_one(refusal, log, tmp_path, reading):
    log.write_text(flaser([reading] * 180) * 5)
    (tmp_path / "map.yaml").write_text("earlier")
    assert f"{log}: none of its scans holds" in refusal("map", log, "--out", tmp_path)
    assert (tmp_path / "map.yaml").read_text() == "earlier"


@pytest.mark.parametrize(
    "option",
    [
        *(("--resolution", value) for value in ("0", "-1", "1e-300", "1e9", "nan", "5cm")),
        ("--laser-pose", "1e30", "0", "0"),
        ("--laser-pose", "0"),
        ("--colour",),
    ],
    ids=" ".join,
)
def test_an_absurd_option_is_refused_by_name(refusal, log, tmp_path, option):
    assert option[0] in refusal("map", log, "--out", tmp_path, *option)


def test_a_folder_that_cannot_take_the_results_is_refused(refusal, log, tmp_path):
    assert f"{log}: cannot write to it: it is a file" in refusal("map", log, "--out", log)
    assert f"{log}/out: cannot write" in refusal("map", log, "--out", log / "out")
    (tmp_path / "trajectory.tum").mkdir()
    assert "trajectory.tum: cannot write" in refusal("map", log, "--out", tmp_path)


def test_topics_are_a_choice_in_bags_alone(refusal, log, tmp_path):
    assert "not a ROS bag" in refusal("map", log, "--out", tmp_path, "--scan-topic", "scan")
    messages = bag_messages(2)
    bag = write_bag(tmp_path / "two.bag", [*messages, ("/rear", *messages[-1][1:])])
    assert "from /rear (1 scans), /scan (2 scans)" in refusal("map", bag, "--out", tmp_path)


@pytest.mark.parametrize(
    ("name", "scans", "odom"),
    [
        ("hrp_rplidar_odom_tf", 143, "none"),
        ("laser_scan_matcher_demo", 360, "none"),
        ("sim_stage_namespaced", 199, "robot_0/odom"),
    ],
)
def test_the_public_bags_are_mapped_with_no_options(answer, data, tmp_path, name, scans, odom):
    summary = answer("map", data / "bags" / f"{name}.bag", "--out", tmp_path)
    assert (summary["scans"], summary["sources"]["odom_frame"]) == (scans, odom)
    assert load_map(tmp_path / "map.yaml").counts()["occupied"] > 100


def test_the_public_bag_without_scans_says_what_it_holds(refusal, data, tmp_path):
    assert "/imu/data" in refusal("map", data / "bags/rl_test1.bag", "--out", tmp_path)
