import json

import numpy as np
import pytest

from fieldhand.cli.main import main
from fieldhand.core.grid import UNKNOWN
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from fieldhand.sim.world import World
from support.worlds import room

PARTED = room(8, 6, (4, 0, 4.1, 4), (4, 5, 4.1, 6))


@pytest.fixture
def plan(tmp_path, capsys):
    def run(*arguments, grid=PARTED):
        save_map(grid, tmp_path / "map.yaml")
        status = main(["plan", str(tmp_path / "map.yaml"), *map(str, arguments), "--json"])
        output = capsys.readouterr()
        return status, json.loads(output.out) if output.out else output.err

    return run


def test_radius_zero_gives_a_shortest_path(plan):
    status, found = plan("--from", 1, 1, "--to", 7, 1, "--radius", 0)
    assert status == 0 and found["length"] == pytest.approx(8.52, abs=0.06)
    assert [found["path"][0], found["path"][-1]] == [[1, 1], [7, 1]]


@pytest.mark.parametrize("radius", [0.1, 0.3, 0.45])
def test_the_path_keeps_the_radius_from_every_wall(plan, radius):
    status, found = plan("--from", 1, 1, "--to", 7, 1, "--radius", radius)
    room = min(World(PARTED).nearest_solid(Pose(*point), 1)[0] for point in found["path"])
    assert status == 0 and room >= radius


def test_a_car_gets_headings_and_a_picture(plan, tmp_path):
    options = "--robot", "rescue", "--from-yaw", 3, "--to-yaw", -1, "--picture", tmp_path / "a.png"
    status, found = plan("--from", 1, 1, "--to", 7, 1, *options)
    assert status == 0 and np.array(found["yaws"])[[0, -1]] == pytest.approx([3, -1], abs=0.01)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_no_way_is_a_failure_and_a_place_off_the_map_is_bad_input(plan):
    status, found = plan("--from", 1, 1, "--to", 7, 1, "--radius", 0.55)
    assert (status, found["outcome"], found["length"], found["path"]) == (1, "no_path", None, [])
    status, error = plan("--from", 1, 1, "--to", -7, 1)
    assert status == 2 and "map.yaml: --to: (-7, 1) is off the map" in error


@pytest.mark.parametrize("radius", [0, 0.2])
def test_unknown_cells_are_crossed_only_if_that_is_allowed(plan, radius):
    grid = room(8, 6)
    grid.cells[:, 80:84] = UNKNOWN
    arguments = "--from", 1, 1, "--to", 7, 1, "--radius", radius
    assert plan(*arguments, grid=grid)[0] == 1
    assert plan(*arguments, "--allow-unknown", grid=grid)[0] == 0
