import math

import numpy as np
import pytest

from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.core.pose import Pose

# Its columns run north from (10, 20), and its rows west.
TURNED = Grid(np.arange(6, dtype=np.int8).reshape(2, 3), 0.5, Pose(10, 20, math.pi / 2))


def test_row_11_the_origins_yaw_enters_every_conversion():
    centre = np.array([9.25, 21.25])
    assert TURNED.to_metres(np.array([2.5, 1.5])) == pytest.approx(centre)
    assert TURNED.to_cells(centre) == pytest.approx((2.5, 1.5))
    assert TURNED.index_of(centre).tolist() == [2, 1]
    assert TURNED.at(np.array([centre, [10.25, 20.25]])).tolist() == [5, UNKNOWN]


@pytest.mark.parametrize(("low", "high"), [((-2, -1), (5, 4)), ((1, 1), (4, 2)), ((7, 7), (9, 9))])
def test_row_11_a_window_keeps_each_cell_in_its_place(low, high):
    window = TURNED.window(np.array(low), np.array(high))
    rows, columns = np.indices(window.cells.shape)
    centres = window.to_metres(np.stack([columns, rows], axis=-1) + 0.5)
    assert (window.width, window.height) == (high[0] - low[0], high[1] - low[1])
    assert np.array_equal(window.cells, TURNED.at(centres))


def test_counts_cover_every_cell():
    grid = Grid(np.array([[0, 0, 100], [-1, 50, 0]], np.int8), 1.0, Pose())
    assert grid.counts() == {"free": 3, "occupied": 1, "unknown": 1, "other": 1}
