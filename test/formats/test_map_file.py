import csv
import itertools
import math
import os
import signal
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from PIL import Image

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import MODES, load_map, save_map

OLD = Grid(np.array([[0, 100, -1], [-1, 0, 0]], np.int8), 0.05, Pose(-1.5, 2.25, 0.3))
NEW = Grid(np.array([[100, 0], [0, -1], [0, 0]], np.int8), 0.1, Pose(4.0, 5.0, 0.0))


def same(one, other):
    is_placed_alike = (one.resolution, one.origin) == (other.resolution, other.origin)
    return is_placed_alike and np.array_equal(one.cells, other.cells)


def write_map(folder, pixels=None, **keys):
    if pixels is not None:
        Image.fromarray(np.array(pixels, np.uint8)).save(folder / "map.png")
    usual = {"image": "map.png", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
    keys = {**usual, "occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    text = "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None)
    (folder / "map.yaml").write_text(text)
    return folder / "map.yaml"


def test_every_public_map_loads_as_map_server_publishes_it(data):
    rows = list(csv.DictReader((data / "maps/expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        grid = load_map(data / "maps" / row["map"])
        found = {"map": row["map"], "width": grid.width, "height": grid.height, **grid.counts()}
        found["crc32"] = f"{zlib.crc32(grid.cells.tobytes()):08x}"
        assert {key: str(value) for key, value in found.items()} == row


@pytest.mark.parametrize(
    ("pixels", "keys", "cells"),
    [
        ([0, 89, 90, 205, 206, 255], {}, [100, 100, -1, -1, 0, 0]),
        ([0, 128, 255], {"negate": 1}, [0, -1, 100]),
        ([0, 255], {"negate": "true", "another_tools_key": 1}, [0, 100]),
        ([[205, 205, 205, 255]], {}, [0]),
        ([0, 128, 255], {"mode": "scale"}, [100, 66, 0]),
        ([[128, 128, 128, 0], [128, 128, 128, 1]], {"mode": "scale"}, [-1, 66]),
        ([[192, 192, 0], [192, 191, 1]], {"mode": "scale"}, [-1, 66]),
        ([0, 42, 255], {"mode": "raw"}, [0, 42, -1]),
        ([0, 213], {"mode": "raw", "negate": 1}, [-1, 42]),
    ],
)
def test_pixels_become_cells_by_map_servers_rules(tmp_path, pixels, keys, cells):
    assert load_map(write_map(tmp_path, [pixels], **keys)).cells.tolist() == [cells]


def test_row_11_a_turned_map_keeps_its_walls_where_the_origin_puts_them(tmp_path):
    path = write_map(tmp_path, [[254, 0], [254, 254]], resolution=1, origin=[1, 2, math.pi / 2])
    save_map(load_map(path), tmp_path / "again.yaml")
    for grid in (load_map(path), load_map(tmp_path / "again.yaml")):
        assert grid.at(np.array([[-0.5, 3.5], [0.5, 2.5], [2.5, 3.5]])).tolist() == [100, 0, -1]


@pytest.mark.parametrize("mode", MODES)
def test_row_12_every_mode_loads_back_as_it_was_saved(tmp_path, mode):
    values = [-1, 0, 100] if mode == "trinary" else range(-1, 101)
    grid = Grid(np.array([values, values[::-1]], np.int8), np.float64(1e-5), OLD.origin)
    save_map(grid, tmp_path / "first: floor #1.yaml", mode)
    assert same(load_map(tmp_path / "first: floor #1.yaml"), grid)


def test_row_12_a_saved_map_has_map_savers_greys(tmp_path):
    grid = Grid(np.array([[-1, 0, 25, 26, 64, 65, 100]], np.int8), 0.05, Pose())
    save_map(grid, tmp_path / "map.yaml")
    greys = bytes([205, 254, 254, 205, 205, 0, 0])
    assert (tmp_path / "map.pgm").read_bytes() == b"P5\n7 1\n255\n" + greys
    assert load_map(tmp_path / "map.yaml").cells.tolist() == [[-1, 0, 0, -1, -1, 100, 100]]


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_save_that_fails_at_any_step_leaves_a_whole_map(tmp_path, monkeypatch, failure):
    path, fsync, outcomes = tmp_path / "map.yaml", os.fsync, set()
    for last in range(8):  # each of four files is synced before its rename, and its folder after
        save_map(OLD, path)
        steps = itertools.count()

        def sync(descriptor, steps=steps, last=last):
            if next(steps) == last:
                raise failure
            fsync(descriptor)

        with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, BadInput)):
            patch.setattr(os, "fsync", sync)
            save_map(NEW, path)
        outcomes.add((same(load_map(path), OLD), same(load_map(path), NEW)))
    assert outcomes == {(True, False), (False, True)}


KILLED_SAVES = """
import itertools, os, pathlib, signal, sys
from fieldhand.formats.map_file import load_map, save_map

folder = pathlib.Path(sys.argv[1])
grid = load_map(folder / "new.yaml")
for last in range(8):
    if os.fork() == 0:
        steps = itertools.count()
        os.fsync = lambda _: next(steps) == last and os.kill(os.getpid(), signal.SIGKILL)
        save_map(grid, folder / str(last) / "map.yaml")
        os._exit(0)
    print(os.WTERMSIG(os.wait()[1]))
"""


def test_a_process_killed_at_any_step_leaves_a_whole_map_and_the_next_save_tidies_up(tmp_path):
    paths = [tmp_path / str(step) / "map.yaml" for step in range(8)]
    for path in paths:
        save_map(OLD, path)
    save_map(NEW, tmp_path / "new.yaml")
    signals = subprocess.check_output([sys.executable, "-c", KILLED_SAVES, str(tmp_path)])
    assert list(map(int, signals.split())) == [signal.SIGKILL] * 8
    for step, path in enumerate(paths):
        assert same(load_map(path), OLD if step < 3 else NEW)
        save_map(OLD, path)
        assert sorted(each.name for each in path.parent.iterdir()) == ["map.pgm", "map.yaml"]


def test_a_map_is_not_saved_over_its_own_image(tmp_path):
    save_map(OLD, tmp_path / "map.yaml")
    with pytest.raises(BadInput, match="image's name"):
        save_map(NEW, tmp_path / "map.pgm")
    assert same(load_map(tmp_path / "map.yaml"), OLD)


def png_start(side):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    checked = header + struct.pack(">I", zlib.crc32(header))
    return b"\x89PNG\r\n\x1a\n\0\0\0\x0d" + checked + b"\0\0\0\x64IDAT\x78\x9c"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P5 999999 999999 255\n\0", "more than"),
        (b"P5 21000 21000 255\n\0", "more than"),
        (png_start(999999), "more than"),
        (b"P5 19000 19000 255\n\0", "cannot be read"),
        (png_start(19000), "cannot be read"),
        (b"P2 2 2 255\n0 0 0", "cannot be read"),
        (b"P5 4", "cannot be read|not an image"),
        (b"P5 0 0 255\n", "not an image"),
        (b"", "not an image"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_huge_and_truncated_images_are_refused(tmp_path, content, cause):
    (tmp_path / "map.png").write_bytes(content)
    with pytest.raises(BadInput, match=rf"map\.png: .*({cause})"):
        load_map(write_map(tmp_path))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": 0}, "line 2: resolution: must be above zero"),
        ({"resolution": "0,05"}, "line 2: resolution: expected a number"),
        ({"origin": [0, 0]}, "line 3: origin: expected 3 values"),
        ({"negate": 2}, "line 4: negate: expected 0 or 1"),
        ({"occupied_thresh": 65}, "line 5: occupied_thresh: expected a fraction"),
        ({"free_thresh": None}, "'free_thresh' is missing"),
        ({"mode": "scaled"}, "line 7: mode: unknown mode; did you mean 'scale'"),
        ({"Mode": "raw"}, "line 7: 'Mode' must be written 'mode'"),
        ({"image": "old/map.png"}, "old/map.png is not there; did you mean 'map.png'"),
        ({"image": "x" * 300}, "image"),
    ],
)
def test_a_bad_header_is_refused_with_its_line(tmp_path, keys, message):
    with pytest.raises(BadInput, match=message):
        load_map(write_map(tmp_path, [[0]], **keys))
