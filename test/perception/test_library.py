import subprocess
import sys

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.perception.library import View, add_views, load_library
from support.objects import MOUNTING, points_of, thing


@pytest.fixture(scope="module")
def ball():
    return View(points_of(thing("ball")), MOUNTING[2, :3])


def test_views_add_up_and_come_back(tmp_path, ball):
    assert add_views(tmp_path, "ball", [ball, View(ball.points[::2])]) == 2
    assert add_views(tmp_path, "cone", [View(points_of(thing("cone")))]) == 1
    assert add_views(tmp_path, " ball ", [View(ball.points[::3])]) == 3
    library = load_library(tmp_path)
    assert library.names == ["ball", "cone"]
    [upright] = [view.shape for view in library.views if view.shape.up is not None]
    np.testing.assert_allclose(upright.up @ upright.shape_from_sensor, ball.up, atol=1e-6)


def test_teaching_the_same_again_changes_nothing(tmp_path, ball):
    assert [add_views(tmp_path, "ball", [ball]) for _ in range(2)] == [1, 1]


def test_a_name_is_never_a_path(tmp_path, ball):
    names = [
        "../up",
        str(tmp_path / "x"),
        "a/b",
        "..",
        ".",
        "C:\\x",
        "кружка",
        "Mug",
        "mug",
        "é" * 200,
    ]
    folder = tmp_path / "in" / "library"
    for name in names:
        add_views(folder, name, [ball])
    assert load_library(folder).names == sorted(names)
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {folder}


@pytest.mark.parametrize("name", ["", "  ", "two\nlines", "nul\0", "x" * 201, "\udcff"])
def test_a_name_must_be_one_line(tmp_path, ball, name):
    with pytest.raises(BadInput, match="one line"):
        add_views(tmp_path, name, [ball])


def test_one_bad_view_keeps_all_of_them_out(tmp_path, ball):
    for bad in (View(ball.points[:5]), View(np.ones((99, 3))), View(ball.points, np.zeros(3))):
        with pytest.raises(BadInput):
            add_views(tmp_path, "ball", [ball, bad])
    assert not list(tmp_path.iterdir())


def test_a_teacher_that_is_killed_as_it_writes_leaves_the_library_whole(tmp_path, ball):
    add_views(tmp_path, "ball", [ball])
    teacher = """
import pathlib, resource, signal, sys
from fieldhand.perception.library import View, add_views, load_library
folder = pathlib.Path(sys.argv[1])
view = View(load_library(folder).views[0].shape.points)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
add_views(folder, "half", [view])
"""
    assert subprocess.run([sys.executable, "-c", teacher, tmp_path]).returncode < 0
    assert [path.stat().st_size for path in tmp_path.glob(".half*")] == [1000]
    assert load_library(tmp_path).names == ["ball"]
    assert add_views(tmp_path, "half", [ball]) == 1


def test_a_damaged_or_later_file_is_named(tmp_path, ball):
    add_views(tmp_path, "ball", [ball])
    [path] = tmp_path.iterdir()
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for content in (whole[:-30], whole[:900] + bytes(99) + whole[999:], b"text"):
        path.write_bytes(content)
        with pytest.raises(BadInput, match=f"{path.name}.*damaged"):
            load_library(tmp_path)
    np.savez(path, **{**arrays, "version": 2})
    with pytest.raises(BadInput, match="version 2"):
        load_library(tmp_path)
