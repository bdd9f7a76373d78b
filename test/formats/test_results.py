import io

import numpy as np
import pytest
from PIL import Image

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.picture import map_picture
from fieldhand.formats.tum import load_trajectory, save_trajectory


def test_a_trajectory_loads_back_with_its_stamps_to_the_microsecond(tmp_path):
    saved = Trajectory(np.array([1134864629.895182, 7.0]), np.array([[1, -2, 3.1], [0, 0, -1.0]]))
    save_trajectory(saved, tmp_path / "path.tum")
    loaded = load_trajectory(tmp_path / "path.tum")
    assert loaded.stamps.tolist() == saved.stamps.tolist()
    assert loaded.poses == pytest.approx(saved.poses, abs=1e-5)


@pytest.mark.parametrize("text", ["", "# only this\n", "1 2 3\n", "1 nan 0 0 0 0 0 1\n", "é"])
def test_what_is_no_trajectory_is_refused(tmp_path, text):
    (tmp_path / "path.tum").write_bytes(text.encode("cp1252"))
    with pytest.raises(BadInput, match=r"path\.tum"):
        load_trajectory(tmp_path / "path.tum")


def test_row_11_the_picture_draws_the_path_on_a_turned_map():
    grid = Grid(np.zeros((4, 8), np.int8), 1.0, Pose(0, 0, np.pi / 2))
    picture = map_picture(grid, np.array([[-0.5, 2.5], [-0.5, 5.5]]))
    is_drawn = np.asarray(Image.open(io.BytesIO(picture)))[..., 0] < 255
    assert np.argwhere(is_drawn).tolist() == [[3, 2], [3, 3], [3, 4], [3, 5]]


def test_a_shrunk_picture_keeps_a_thin_wall_at_its_edge():
    cells = np.zeros((2, 7000), np.int8)
    cells[-1, -1] = 100
    pixels = np.asarray(Image.open(io.BytesIO(map_picture(Grid(cells, 0.05, Pose())))))
    assert pixels.shape[1] <= 2400
    assert pixels[0, -1, 0] < 50 < pixels[0, -2, 0]
