import math

import numpy as np
import pytest
from tf2_msgs.msg import TFMessage

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose, rigid_transform
from fieldhand.core.rays import cast_rays
from fieldhand.formats.log import LogChoices
from fieldhand.formats.log_file import read_log
from support.logs import (
    START,
    bag_messages,
    drive,
    odometry_message,
    off_the_walls,
    room_scan,
    scan_message,
    tf_message,
    write_bag,
)

COMPRESSIONS = ["none", "bz2", "lz4"]


@pytest.fixture
def read(tmp_path):
    return lambda messages, **choices: read_log(
        write_bag(tmp_path / "drive.bag", messages), LogChoices(**choices)
    )


def wall_error(log):
    """With each scan placed by the bag's own odometry."""
    hits = [
        each.odom_from_base.apply(cast_rays(each.scan, each.base_from_sensor).hits)
        for each in log.observations
    ]
    return off_the_walls(np.vstack(hits))


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_bag_gives_its_scans_and_finds_its_frames(tmp_path, compression):
    log = read_log(write_bag(tmp_path / "drive.bag", bag_messages(), compression))
    frames = {"laser_frame": "laser", "base_frame": "base_link", "odom_frame": "odom"}
    assert log.sources == {"format": "bag", "scans": "/scan", **frames}
    assert (len(log.observations), log.warnings) == (30, [])
    assert log.observations[-1].scan.stamp == pytest.approx(START + 2.9, abs=1e-6)
    assert wall_error(log) < 1e-4


@pytest.mark.parametrize("quaternion", [(1, 0, 0, 0), (0, 0, 1, 0), (0.6, 0.8, 0, 0)])
def test_row_01_tf_turns_a_laser_that_is_upside_down_or_backwards(read, quaternion):
    assert wall_error(read(bag_messages(5, rigid_transform((0.1, -0.2, 0.3), quaternion)))) < 1e-4


def test_row_03_a_clockwise_scan_of_a_whole_turn_is_read_as_it_is(read):
    assert wall_error(read(bag_messages(5, first=math.tau, step=-0.02, beams=314))) < 1e-4


@pytest.mark.parametrize("odometry", ["tf", "topic"])
def test_row_07_slashes_before_frames_do_not_matter(read, odometry):
    messages = bag_messages(5, odometry=odometry, prefix="/robot/")
    messages[0] = bag_messages(1, prefix="robot/")[0]
    log = read(messages, base_frame="/robot/base_link", odom_frame="/robot/odom")
    assert log.sources["laser_frame"] == "robot/laser"
    assert wall_error(log) < 1e-4


def test_the_old_tf_message_is_read(read):
    class OldMessage(TFMessage):
        __slots__ = TFMessage.__slots__
        _type = "tf/tfMessage"

    messages = [
        (topic, OldMessage(each.transforms) if "tf" in topic else each, time)
        for topic, each, time in bag_messages(5)
    ]
    assert wall_error(read(messages)) < 1e-4


@pytest.mark.parametrize("child", ["base_link", ""])
@pytest.mark.parametrize("has_footprint", [False, True])
def test_an_odometry_topic_stands_in_for_tf(read, child, has_footprint):
    messages = bag_messages(5, odometry="topic")
    for _, message, _ in messages[1::2]:
        message.child_frame_id = child
    if has_footprint:
        above = tf_message("base_footprint", "base_link", Pose(0.1, 0, 0.2).matrix(), START)
        messages.append(("/tf_static", above, START))
    truth = odometry_message("world", "base_link", Pose(9).matrix(), START)
    assert wall_error(read([("/truth", truth, START), *messages])) < 1e-4


def test_odometry_is_interpolated_to_the_first_beam_and_over_the_sweep(read):
    scan = scan_message(room_scan(Pose(), stamp=START + 0.25))
    scan.time_increment = 0.5 / 180
    ends = [(Pose(0, 0, 3.1), START), (Pose(-1, 0, -3.1), START + 1)]
    odometry = [("/tf", tf_message("odom", "base_link", p.matrix(), t), t) for p, t in ends]
    (each,) = read([bag_messages(1)[0], *odometry, ("/scan", scan, START)]).observations
    assert each.odom_from_base == pytest.approx((-0.25, 0, 3.1208), abs=1e-3)
    assert each.sweep == pytest.approx((0.5, 0.0104, 0.0416), abs=1e-3)


def test_the_latest_static_transform_holds_and_invalid_ones_are_dropped(read):
    first_try = tf_message("base_link", "laser", Pose(3).matrix(), START - 60)
    invalid = tf_message("odom", "base_link", np.eye(4), START + 0.1)
    invalid.transforms[0].transform.translation.x = math.nan
    log = read([("/tf_static", first_try, START), *bag_messages(), ("/tf", invalid, START)])
    assert len(log.observations) == 30
    assert wall_error(log) < 1e-4


def test_several_scan_topics_are_listed_until_one_is_chosen(read):
    messages = [*bag_messages(5), ("/rear", scan_message(room_scan(Pose())), START)]
    choices = r"--scan-topic from /rear \(1 scans\), /scan \(5 scans\)"
    for wanted in (None, "front"):
        with pytest.raises(BadInput, match=choices):
            read(messages, scan_topic=wanted)
    assert len(read(messages, scan_topic="scan").observations) == 5


@pytest.mark.parametrize("has_bracket", [False, True])
def test_without_the_lasers_transform_odometry_waits_for_laser_pose(read, has_bracket):
    messages = bag_messages(5)[1:]
    if has_bracket:
        messages.append(("/tf_static", tf_message("bracket", "laser", np.eye(4), START), START))
    log = read(messages)
    assert "--laser-pose" in log.warnings[0]
    assert [each.odom_from_base for each in log.observations] == [None] * 5
    assert wall_error(read(messages, laser_pose=Pose(0.2))) < 1e-4
    with pytest.raises(BadInput, match="does not lead from 'laser' to 'base_link'"):
        read(messages, base_frame="base_link")


def test_an_unknown_frame_lists_the_known_ones(read):
    with pytest.raises(BadInput, match="'base' cannot serve; choose from base_link, laser, odom"):
        read(bag_messages(2), base_frame="base")


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_bag_cut_anywhere_is_read_as_far_as_it_goes(tmp_path, compression):
    path = write_bag(tmp_path / "drive.bag", bag_messages(), compression)
    whole, counts = path.read_bytes(), []
    for size in [9, 13, 20, *range(4000, len(whole), len(whole) // 12), len(whole) - 1]:
        path.write_bytes(whole[:size])
        try:
            log = read_log(path)
        except BadInput as error:
            assert "cut short" in str(error)
            counts.append(0)
        else:
            assert "cut short" in log.warnings[0]
            assert wall_error(log) < 1e-4
            counts.append(len(log.observations))
    assert counts == sorted(counts)
    assert len(set(counts)) > 3
    assert counts[-1] == 30


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_bag_that_was_never_closed_is_read(tmp_path, compression):
    log = read_log(write_bag(tmp_path / "a.bag.active", bag_messages(), compression, False))
    assert "cut short" in log.warnings[0]
    # The open chunk of a compressed bag never left the recorder's memory.
    assert len(log.observations) >= (30 if compression == "none" else 22)


@pytest.mark.parametrize("compression", ["bz2", "lz4"])
def test_a_damaged_chunk_costs_only_its_own_scans(tmp_path, compression):
    path = write_bag(tmp_path / "drive.bag", bag_messages(), compression)
    content = bytearray(path.read_bytes())
    third = [i for i in range(len(content)) if content.startswith(b"compression=", i)][2]
    content[third + 100 : third + 200] = bytes(100)
    path.write_bytes(content)
    log = read_log(path)
    assert "damaged" in log.warnings[0]
    assert 20 < len(log.observations) < 30
    assert log.observations[-1].odom_from_base == pytest.approx(drive()[-1], abs=1e-5)


def test_messages_without_the_usual_fields_are_skipped_and_counted(tmp_path):
    path = write_bag(tmp_path / "drive.bag", bag_messages(5, odometry="topic"))
    path.write_bytes(path.read_bytes().replace(b"Point position", b"Point location"))
    log = read_log(path)
    assert (len(log.observations), log.warnings) == (5, ["skipped 5 damaged message(s)"])


def test_bags_that_cannot_be_mapped_say_why(read, tmp_path):
    with pytest.raises(BadInput, match=r"it holds no messages at all$"):
        read([])
    with pytest.raises(BadInput, match=r"LaserScan topic; it holds /tf_static$"):
        read(bag_messages(1)[:1])
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V1.2\n")
    with pytest.raises(BadInput, match=r"format 2\.0"):
        read_log(tmp_path / "old.bag")
