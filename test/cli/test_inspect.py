import numpy as np
import pytest

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from support.logs import bag_messages, carmen_text, flaser, write_bag


@pytest.fixture
def saved_map(tmp_path):
    cells = np.array([[0, 0, 0], [100, -1, -1]], np.int8)
    save_map(Grid(cells, 0.05, Pose(1, 2, 0.5)), tmp_path / "map.yaml")
    return tmp_path / "map.yaml"


def test_a_map_is_counted(answer, command, saved_map):
    facts = answer("inspect", saved_map)
    keys = "width", "height", "free", "occupied", "unknown", "origin", "problems"
    assert [facts[key] for key in keys] == [3, 2, 3, 1, 2, [1, 2, 0.5], []]
    assert command("inspect", saved_map)[1].endswith("other: 0\nno problems found\n")


def test_row_12_a_threshold_that_frees_the_unknown_is_pointed_out(answer, saved_map):
    saved_map.write_text(saved_map.read_text().replace("0.196", "0.25"))
    assert "unknown loads as free" in answer("inspect", saved_map)["problems"][0]


def test_an_image_points_to_its_yaml_file(refusal, saved_map):
    assert "inspect the YAML file" in refusal("inspect", saved_map.with_suffix(".pgm"))


def test_the_public_map_without_its_image_names_it(refusal, data):
    path = data / "maps/f1tenth_porto_broken/porto.yaml"
    image = next(line for line in path.read_text().splitlines() if line.startswith("image"))
    assert f"{image.split()[-1]} is not there" in refusal("inspect", path)


def test_a_logs_faults_are_listed(answer, tmp_path):
    path = tmp_path / "drive.log"
    path.write_text(carmen_text())
    facts = answer("inspect", path)
    assert [facts[key] for key in ("scans", "seconds", "beams", "problems")] == [30, 2.9, 181, []]
    path.write_text(carmen_text() + flaser([1, 2], stamp=1001) + flaser([1, 2], stamp=1050))
    assert answer("inspect", path)["problems"] == [
        "1 stamps repeat or go back; scans are taken in file order",
        "the longest gap between scans is 49.0 s",
        "the number of beams varies from 2 to 181",
    ]


def test_each_laser_of_a_bag_is_described(answer, tmp_path):
    messages = bag_messages(5)
    bag = write_bag(tmp_path / "two.bag", [*messages, ("/rear", *messages[-1][1:])])
    facts = answer("inspect", bag)
    assert facts["topics"]["/tf"] == "5 x tf2_msgs/TFMessage"
    assert facts["frames"] == ["base_link", "laser", "odom"]
    assert [laser["scans"] for laser in facts["lasers"].values()] == [1, 5]


@pytest.mark.parametrize(
    ("name", "problems"),
    [
        ("hrp_rplidar_odom_tf", ["--laser-pose"]),
        ("laser_scan_matcher_demo", []),
        ("rl_test1", ["no laser scans"]),
        ("sim_stage_namespaced", ["of the beams hit", "ranges scatter"]),
    ],
)
def test_the_public_bags_show_their_problems(answer, data, name, problems):
    found = answer("inspect", data / "bags" / f"{name}.bag")["problems"]
    assert len(found) == len(problems)
    assert all(part in problem for part, problem in zip(problems, found))
