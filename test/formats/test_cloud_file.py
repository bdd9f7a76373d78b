import gzip
import struct

import numpy as np
import pytest

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.formats.cloud_file import load_cloud, save_cloud
from fieldhand.formats.lzf import decompress

POINTS = np.array([[0.5, -0.25, 1], [0.5, 0, 2], [0.5, 0.75, 3]], "<f4")
TEXT = "0.5 -0.25 1\n0.5 0 2\n0.5 0.75 3\n"
PCD = """# .PCD v0.7
FIELDS x y z
SIZE 4 4 4
TYPE F F F
COUNT 1 1 1
WIDTH 3
HEIGHT 1
VIEWPOINT 0 0 0 1 0 0 0
POINTS 3
DATA {}
"""
PLY = """ply
format {} 1.0
comment a triangle
element vertex 3
property float x
property float y
property float z
element face 1
property list uchar int vertex_indices
end_header
"""
ASCII = PCD.format("ascii") + TEXT
# The first x as it is, 8 bytes copied from 4 back, and then the columns y and z as they are.
PACKED = b"\x03" + POINTS[0, :1].tobytes() + b"\xc0\x03\x17" + POINTS.T[1:].tobytes()
COMPRESSED = PCD.format("binary_compressed").encode() + struct.pack("<II", len(PACKED), 36) + PACKED
GOOD = {
    "ascii": ASCII,
    "binary": PCD.format("binary").encode() + POINTS.tobytes(),
    "compressed": COMPRESSED,
    "gzipped": gzip.compress(ASCII.encode(), mtime=0),
    "from Windows": ASCII.replace("\n", "\r\n").encode("utf-16"),
    "doubles": PCD.format("binary").replace("4", "8").encode() + POINTS.astype("<f8").tobytes(),
    "ply": PLY.format("ascii") + TEXT + "3 0 1 2\n",
    "little ply": PLY.format("binary_little_endian").encode() + POINTS.tobytes(),
    "big ply": PLY.format("binary_big_endian").encode() + POINTS.astype(">f4").tobytes(),
}
BAD = {
    "is empty": "",
    "not a point cloud": "hello\n",
    "no DATA line": ASCII[:60],
    "2 of its 3 points": ASCII[:-11],
    "more lines": ASCII + "1 2 3\n",
    "line 12: expected numbers": ASCII.replace("0.5 0 2", "0,5 0 2"),
    "line 12: expected 3 values": ASCII.replace("0.5 0 2", "0.5 0"),
    "WIDTH x HEIGHT": ASCII.replace("WIDTH 3", "WIDTH 4"),
    "no x, y and z": ASCII.replace("x y z", "a b c"),
    "DATA: expected": PCD.format("zip"),
    "cut short: 2": GOOD["binary"][:-1],
    "compressed data is cut short": COMPRESSED[:-1],
    "damaged": COMPRESSED.replace(b"\xc0\x03", b"\xc0\x09"),
    "gzip": GOOD["gzipped"][:-9],
    "3 of its 99999999999": GOOD["big ply"].replace(b"vertex 3", b"vertex 99999999999"),
    "line 5": GOOD["ply"].replace("float x", "flat x"),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "cloud"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_cloud(path)

    return load


@pytest.mark.parametrize("kind", GOOD)
def test_every_encoding_gives_the_same_points(load, kind):
    np.testing.assert_array_equal(load(GOOD[kind]).points, POINTS)


@pytest.mark.parametrize("words", BAD)
def test_a_bad_file_is_refused_with_its_cause(load, words):
    with pytest.raises(BadInput, match=f"cloud: .*{words}"):
        load(BAD[words])


def test_a_viewpoint_takes_the_points_into_the_sensors_frame(load):
    turned = ASCII.replace("0 0 0 1 0 0 0", "0.5 0 4 0 0 1 0")  # beyond them, looking back
    np.testing.assert_allclose(load(turned).points, [[0, -0.25, 3], [0, 0, 2], [0, 0.75, 1]])


def test_lzf_refuses_a_stream_of_another_length():
    assert [decompress(PACKED, size) is None for size in (35, 36, 37)] == [True, False, True]


@pytest.mark.parametrize("suffix", [".pcd", ".ply"])
def test_what_is_saved_comes_back(tmp_path, suffix):
    random = np.random.default_rng(0)
    points, normals = random.normal(size=(2, 4, 5, 3)).astype(np.float32)
    points[1, 2] = np.nan
    colours, labels = random.integers(256, size=(4, 5, 3), dtype=np.uint8), np.eye(4, 5, dtype=int)
    cloud, path = Cloud(points, colours, normals, labels), tmp_path / f"cloud{suffix}"
    save_cloud(path, cloud)
    kept = np.isfinite(points[..., 0]) if suffix == ".ply" else ...
    for loaded, saved in zip(load_cloud(path), cloud):
        np.testing.assert_array_equal(loaded, saved[kept])


def test_pcls_own_files_are_read(data):
    shapes = {"bun0": (397, 3), "colored_cloud": (1000, 3), "mosd_test0": (480, 640, 3)}
    for name, shape in shapes.items():
        points = load_cloud(data / f"clouds/{name}.pcd").points
        assert points.shape == shape and 0.01 < np.nanmax(np.abs(points)) < 3
