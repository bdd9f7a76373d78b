import gzip
import math

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays
from fieldhand.formats.log import LogChoices
from fieldhand.formats.log_file import read_log
from support.logs import START, carmen_text, drive, flaser, off_the_walls, robot_laser, room_scan


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        path = tmp_path / "drive.log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, LogChoices(**choices))

    return read


def wall_error(log):
    hits = [
        pose.apply(cast_rays(each.scan, each.base_from_sensor).hits)
        for each, pose in zip(log.observations, drive())
    ]
    return off_the_walls(np.vstack(hits))


@pytest.mark.parametrize(
    "save",
    [
        pytest.param(str.encode, id="plain"),
        pytest.param(lambda text: gzip.compress(text.encode()), id="gzip"),
        pytest.param(lambda text: text.replace("\n", "\r\n").encode("utf-16"), id="Windows"),
    ],
)
def test_flaser_lines_give_scans_odometry_and_stamps(read, save):
    log = read(save(carmen_text()))
    assert (log.sources, log.warnings) == ({"format": "carmen", "scans": "FLASER"}, [])
    assert log.observations[-1].scan.stamp == START + 2.9
    assert log.observations[-1].odom_from_base == pytest.approx(drive()[-1], abs=1e-6)
    assert wall_error(log) < 0.001


@pytest.mark.parametrize(
    ("beams", "first", "step"),
    [(180, -90, 1), (181, -90, 1), (360, -90, 0.5), (361, -90, 0.5), (401, -50, 0.25)],
)
def test_row_04_flaser_angles_follow_each_lines_own_count(read, beams, first, step):
    scan = read(carmen_text(1) + flaser(np.ones(beams))).observations[1].scan
    assert np.degrees([scan.angle_min, scan.angle_increment]) == pytest.approx([first, step])


@pytest.mark.parametrize(("remissions", "others"), [(0, 5), (91, 5), (0, 4)])
def test_row_02_robot_laser_lines_state_their_angles_and_win_over_flaser(read, remissions, others):
    mounting, lines = Pose(-0.1, 0.05, math.pi), []
    for index, base in enumerate(drive()):
        scan = room_scan(base, mounting.matrix(), 2.0, -0.04, 91, START + index)
        lines += robot_laser(scan, base @ mounting, base, remissions, others), flaser(scan.ranges)
    log = read("".join(lines))
    assert [each.scan.stamp for each in log.observations] == [START + i for i in range(30)]
    assert wall_error(log) < 0.001


@pytest.mark.parametrize("kind", ["FLASER", "ROBOTLASER1"])
def test_a_log_cut_at_any_byte_keeps_its_whole_scans_and_warns(read, kind):
    scan, pose = room_scan(Pose(), beams=3, stamp=1234.5), Pose(1, 2, 3)
    line = flaser(scan.ranges, pose, pose, 1234.5)
    line = line if kind == "FLASER" else robot_laser(scan, pose, pose)
    for size in range(1, len(line)):
        log = read(line + line[:size])
        assert "cut short" in log.warnings[0]
        assert len(log.observations) == (2 if size > line.index("robot") else 1)
        assert {(e.scan.stamp, e.odom_from_base) for e in log.observations} == {(1234.5, pose)}


def test_a_gzip_cut_at_any_byte_gives_all_that_can_be_unpacked(read):
    whole, counts = gzip.compress(carmen_text(4, beams=5).encode()), []
    for size in range(1, len(whole)):
        try:
            log = read(whole[:size])
        except BadInput:
            counts.append(0)
            continue
        assert "cut short" in log.warnings[0]
        counts.append(len(log.observations))
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    "line",
    [
        "FLASER\n",
        "FLASER -3 1 1 1 0 0 0 0 0 0 5 robot 1\n",
        "FLASER 3 1 x 1 0 0 0 0 0 0 5 robot 1\n",
        "FLASER 3 1 1 1 0 0 0 nan 0 0 5 robot 1\n",
        "FLASER 4 1 1 1 0 0 0 0 0 0 5 robot 1\n",
        "FLASER 2 1 1 1 0 0 0 0 0 0 5 robot 1\n",
        "FLASER 99999999999 1 1\n",
        "ROBOTLASER1 0 0 1 1 9 0 0 2 1 1 7\n",
    ],
)
def test_a_damaged_line_is_skipped_and_named(read, line):
    log = read(flaser([1, 2]) + line + flaser([1, 2]))
    assert len(log.observations) == 2
    assert log.warnings == ["skipped 1 damaged line(s), the first at line 2"]


def test_stamps_that_repeat_or_go_back_stay_in_file_order(read):
    stamps = [5.0, 5.0, 4.9, 0.0, 1134864629.895182]
    log = read("".join(flaser([1, 2], stamp=stamp) for stamp in stamps))
    assert [each.scan.stamp for each in log.observations] == stamps


@pytest.mark.parametrize("kept", ["base", "laser"])
def test_where_one_pose_is_not_odometry_the_stated_offset_places_the_laser(read, kept):
    lines = ["PARAM robot_frontlaser_offset 0.2 robot 0\n"]
    for base in drive():
        corrected = Pose(8, -3, 1) @ base.scaled(1.3)
        poses = (corrected, base) if kept == "base" else (base @ Pose(0.2), Pose())
        lines.append(flaser(room_scan(base, Pose(0.2).matrix()).ranges, *poses))
    log = read("".join(lines))
    assert "disagree" in log.warnings[0]
    assert log.observations[-1].odom_from_base == pytest.approx(drive()[-1], abs=1e-5)
    assert wall_error(log) < 0.001


def test_poses_of_nothing_but_zeros_are_no_odometry(read):
    assert read(flaser([1, 2]) * 3).observations[2].odom_from_base is None


def test_the_users_choices_win(read):
    each = read(carmen_text(2), laser_pose=Pose(1, 2, 3), use_odometry=False).observations[1]
    assert Pose.from_matrix(each.base_from_sensor) == pytest.approx((1, 2, 3))
    assert each.odom_from_base is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"# CARMEN Logfile\nODOM 0 0 0 0 0 0 1 robot 1\n", "nor a CARMEN log"),
        (bytes(range(256)) * 40, "nor a CARMEN log"),
        (gzip.compress(b""), "nor a CARMEN log"),
        (b"\x1f\x8b not gzip at all", "compressed file is cut short or damaged"),
        (b"BZh91AY", "bzip2 archive"),
        (b"#\nFLASER 180 1.0 1.0", "line 2: no laser line"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_holds_no_scan_is_refused(read, content, cause):
    with pytest.raises(BadInput, match=rf"drive\.log: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("name", "scans", "offset", "no_return"),
    [("fr079", 4791, -0.04, 81.9), ("intel", 5220, 0, 81.8), ("killian", 3873, 0, 51)],
)
def test_the_public_logs_read_as_their_notes_say(data, name, scans, offset, no_return):
    log = read_log(data / "slam" / f"{name}.clf.gz")
    first = log.observations[0]
    assert (len(log.observations), log.warnings) == (scans, [])
    assert Pose.from_matrix(first.base_from_sensor) == pytest.approx((offset, 0, 0), abs=1e-3)
    assert first.scan.range_max == pytest.approx(no_return, rel=0.01)
