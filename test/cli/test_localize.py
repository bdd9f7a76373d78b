import json

import numpy as np
import pytest

from fieldhand.core.grid import OCCUPIED, UNKNOWN
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from fieldhand.formats.tum import load_trajectory
from support.logs import flaser
from support.worlds import furnished, observe, ring, room, route

TOUR = route((1.2, 2.5), (6, 2.2), (5.5, 5))


@pytest.fixture
def files(tmp_path):
    """Writes a drive through `world` and a map, and gives the command's arguments for them."""

    def files(world, truth, grid=None, wheels=None, reach=12.0):
        lines = []
        for each, pose in zip(observe(world, truth, reach=reach), wheels or truth):
            ranges, odometry = np.minimum(each.scan.ranges[90:271], 81.9), truth[0].to(pose)
            lines.append(flaser(ranges, odometry, odometry, each.scan.stamp))
        (tmp_path / "drive.log").write_text("".join(lines))
        save_map(grid or world, tmp_path / "map.yaml")
        return "localize", tmp_path / "drive.log", "--map", tmp_path / "map.yaml", "--out", tmp_path

    return files


def worst_miss(folder, truth):
    trajectory = load_trajectory(folder / "trajectory.tum")
    assert trajectory.stamps == pytest.approx(1 + np.arange(len(truth)) / 10, abs=1e-6)
    return np.hypot(*(trajectory.poses - truth).T[:2]).max()


def test_a_log_becomes_a_trajectory_a_picture_and_a_summary(answer, files, tmp_path):
    summary = answer(*files(furnished(), TOUR), "--start", 1.6, 2.0, -0.3)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["found_at"], summary["warnings"]) == ("succeeded", 0, [])
    assert worst_miss(tmp_path, TOUR) < 0.03
    assert (tmp_path / "trajectory.png").read_bytes().startswith(b"\x89PNG")


def test_scans_from_before_it_was_found_are_tracked_backwards(answer, files, tmp_path):
    world, truth = room(40, 3, (36, 0, 37, 1), (35, 2, 35.4, 3)), route((22, 1.2), (34, 1.5))
    summary = answer(*files(world, truth, reach=8.0))
    assert summary["poses"]["retraced"] == summary["found_at"] > 40
    assert worst_miss(tmp_path, truth) < 0.08


def test_row_16_hindsight_mends_the_scans_after_a_kidnapping(answer, files, tmp_path):
    truth = [TOUR[0]] * 10 + [Pose(6, 2, 2)] * 20
    assert answer(*files(furnished(), truth, wheels=truth[:1] * 30))["losses"] == 1
    assert worst_miss(tmp_path, truth) < 0.04


def test_a_stretch_off_the_map_is_reckoned_with_a_warning(answer, files, tmp_path):
    grid, truth = ring(), route((1.5, 1.5), (28.5, 1.5), (28.5, 8))
    grid.cells[:100, 160:460] = UNKNOWN
    summary = answer(*files(ring(), truth, grid, reach=6.0), "--start", *truth[0])
    assert summary["poses"]["reckoned"] > 50
    assert "dead reckoning" in summary["warnings"][0]
    assert worst_miss(tmp_path, truth) < 0.15


def test_the_wrong_map_is_a_failure_and_leaves_no_trajectory(command, files, tmp_path):
    (tmp_path / "trajectory.tum").write_text("from an earlier run")
    code, out, _ = command(*files(furnished(), TOUR[:20], room(20, 2)), "--json")
    assert (code, json.loads(out)["outcome"]) == (1, "lost")
    assert not (tmp_path / "trajectory.tum").exists()


def test_bad_input_is_named(refusal, files, tmp_path):
    arguments = files(furnished(), TOUR[:3])
    assert "--start: (90, 2) is outside" in refusal(*arguments, "--start", 90, 2, 0)
    assert "finite" in refusal(*arguments, "--start", 1, "nan", 0)
    (tmp_path / "drive.log").write_text(flaser(np.zeros(181)))
    assert "valid reading" in refusal(*arguments)
    solid = furnished()
    solid.cells[:] = OCCUPIED
    assert "no free cell" in refusal(*files(furnished(), TOUR[:3], solid))


def test_a_map_that_fits_badly_is_warned_of(answer, files):
    racks = [(x, y, x + 0.6, y + 0.6) for x in np.arange(2, 15, 1.7) for y in (1.5, 8)]
    truth = route((3, 5), (6, 5.2))
    summary = answer(
        *files(room(16, 10, *racks), truth, room(16, 10), reach=30), "--start", *truth[0]
    )
    assert summary["agreement"] < 0.8 and "is it of this place?" in summary["warnings"][0]
