import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.sim.radio import RadioField


def open_floor():
    return Grid(np.full((400, 400), FREE, np.int8), 0.1, Pose(5.0, -3.0, 0.7))


def mean_at(field, point):
    return np.mean([field.sample(*point) for _ in range(200)])


def test_one_seed_gives_one_field_with_its_access_point_on_the_floor():
    grid = open_floor()
    grid.cells[:, 20:] = OCCUPIED
    fields = [RadioField(grid, seed) for seed in (1, 1, 2)]
    assert [grid.at(each.access_point) for each in fields] == [FREE] * 3
    first, same, other = (each.sample(5.0, -2.0) for each in fields)
    assert first == same != other


def test_ten_times_the_distance_costs_22_db():
    fields = [RadioField(open_floor(), seed) for seed in range(100)]
    near, far = (
        np.mean([each.sample(*each.access_point + np.array([metres, 0])) for each in fields])
        for metres in (1, 10)
    )
    assert (near, far) == pytest.approx((-35, -57), abs=1)


def test_each_wall_counts_once_however_thick_and_costs_3_db():
    grid = open_floor()
    grid.cells[:, [300, 320, 321, 322, 323]] = OCCUPIED
    fields = (RadioField(grid, seed) for seed in range(20))
    field = next(each for each in fields if grid.to_cells(each.access_point)[0] < 299)
    walls = [field.walls_to(*grid.to_metres(np.array([x, 77.0]))) for x in (299, 310, 350, 900)]
    assert walls == [0, 1, 2, 2]
    before, behind = (mean_at(field, grid.to_metres(np.array([x, 77.0]))) for x in (299.9, 301.1))
    assert before - behind == pytest.approx(3, abs=1)


def test_the_shadowing_is_smooth_and_the_noise_is_small():
    field = RadioField(open_floor(), 0)
    x, y = field.access_point + 8
    assert np.std([field.sample(x, y) for _ in range(500)]) == pytest.approx(1, abs=0.15)
    assert mean_at(field, (x, y)) == pytest.approx(mean_at(field, (x + 0.1, y)), abs=0.7)
    angles = np.linspace(0, 2 * np.pi, 30)
    circle = field.access_point + 8 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert 1 < np.std([mean_at(field, point) for point in circle]) < 3


def test_a_world_with_no_floor_is_refused():
    with pytest.raises(BadInput, match="no free cell"):
        RadioField(Grid(np.full((3, 3), OCCUPIED, np.int8), 0.05, Pose()), 0)
