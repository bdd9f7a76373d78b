"""The Point Cloud Library's PCD files, in all three encodings."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.core.pose import rigid_transform
from fieldhand.formats import point_table

_SIZES = {"F": (4, 8), "I": (1, 2, 4, 8), "U": (1, 2, 4, 8)}
_LONGEST_FIELD = 100_000  # values; the longest descriptors have some thousands


def parse_pcd(content: bytes, path: Path) -> Cloud:
    """In the sensor's frame, as far as VIEWPOINT says where that was."""
    lines, body = point_table.header_lines(content, "DATA", path)
    header = {words[0].upper(): words[1:] for words in lines if words}
    row, shape = _row_type(header, path), _shape(header, path)
    count, encoding = shape[0] * shape[1], " ".join(header["DATA"]).lower()
    if encoding == "ascii":
        text = body.rstrip(b"\x1a\0").splitlines()
        rows = point_table.text_rows(text, len(lines) + 1, row, count, path)
        if sum(bool(line.strip()) for line in text) > count:
            raise BadInput(path, f"it has more lines than the {count} points that its header says")
    elif encoding == "binary":
        rows = point_table.binary_rows(body, row, count, path)
    elif encoding == "binary_compressed":
        rows = _compressed_rows(body, row, count, path)
    else:
        cause = f"expected ascii, binary or binary_compressed, not '{encoding[:40]}'"
        raise BadInput(path, cause, "DATA")
    is_organised = min(shape) > 1
    cloud = point_table.cloud_of(rows.reshape(shape) if is_organised else rows, path)
    return _from_viewpoint(cloud, header.get("VIEWPOINT"), path)


def pcd_bytes(cloud: Cloud) -> bytes:
    """In the binary encoding. An organised cloud stays so."""
    columns = point_table.named(cloud.points, "x y z", "<f4")
    if cloud.colours is not None:
        packed = cloud.colours.astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32)
        columns["rgb"] = packed.astype("<u4").view("<f4")
    columns.update(point_table.named(cloud.normals, "normal_x normal_y normal_z", "<f4"))
    if cloud.labels is not None:
        columns["label"] = cloud.labels.astype("<u4")
    height, width = (1, *cloud.points.shape[:-1])[-2:]
    header = [
        "# .PCD v0.7 - Point Cloud Data file format",
        "VERSION 0.7",
        "FIELDS " + " ".join(columns),
        "SIZE" + " 4" * len(columns),
        "TYPE " + " ".join(column.dtype.kind.upper() for column in columns.values()),
        "COUNT" + " 1" * len(columns),
        f"WIDTH {width}",
        f"HEIGHT {height}",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {width * height}",
        "DATA binary\n",
    ]
    return "\n".join(header).encode() + point_table.rows_of(columns).tobytes()


def _row_type(header: dict[str, list[str]], path: Path) -> np.dtype:
    names = [name.lower() for name in header.get("FIELDS") or header.get("COLUMNS") or []]
    if not names:
        raise BadInput(path, "its header has no FIELDS")
    sizes = _whole_numbers(header, "SIZE", [4] * len(names), path)
    counts = _whole_numbers(header, "COUNT", [1] * len(names), path)
    kinds = [kind.upper() for kind in header.get("TYPE", ["F"] * len(names))]
    if len(kinds) != len(names):
        raise BadInput(path, f"expected {len(names)} letters, one for each field", "TYPE")
    fields = []
    for index, (name, kind, size, count) in enumerate(zip(names, kinds, sizes, counts)):
        if size not in _SIZES.get(kind, ()) or not 0 < count <= _LONGEST_FIELD:
            raise BadInput(path, f"TYPE {kind}, SIZE {size}, COUNT {count} is not valid", name)
        is_padding = name == "_" or name in names[:index]
        shape = () if count == 1 else (count,)
        fields.append((f" {index}" if is_padding else name, f"<{kind.lower()}{size}", shape))
    return np.dtype(fields)


def _shape(header: dict[str, list[str]], path: Path) -> tuple[int, int]:
    if "POINTS" not in header and "WIDTH" not in header:
        raise BadInput(path, "its header has neither POINTS nor WIDTH")
    [height] = _whole_numbers(header, "HEIGHT", [1], path)
    [width] = _whole_numbers(header, "WIDTH" if "WIDTH" in header else "POINTS", [0], path)
    [count] = _whole_numbers(header, "POINTS", [width * height], path)
    if count != width * height:
        raise BadInput(path, f"it is {count}, but WIDTH x HEIGHT is {width} x {height}", "POINTS")
    return height, width


def _whole_numbers(
    header: dict[str, list[str]], key: str, default: list[int], path: Path
) -> list[int]:
    words = header.get(key)
    if words is None:
        return default
    if len(words) != len(default) or not all(w.isdecimal() and len(w) < 12 for w in words):
        wanted = "a whole number" if len(default) == 1 else f"{len(default)} whole numbers"
        raise BadInput(path, f"expected {wanted}, not '{' '.join(words)[:60]}'", key)
    return [int(word) for word in words]


def _compressed_rows(body: bytes, row: np.dtype, count: int, path: Path) -> np.ndarray:
    """Two sizes, and then the table in LZF, column after column and without its padding."""
    from fieldhand.formats.lzf import decompress  # it brings numba with it

    if not count:
        return np.empty(0, row)
    packed_size, size = struct.unpack("<II", body[:8].ljust(8, b"\xff"))
    if len(body) < 8 + packed_size:
        raise BadInput(path, "its compressed data is cut short")
    names = list(row.names or ())
    if size != count * row.itemsize:
        names = [name for name in names if not name.startswith(" ")]
    is_whole = size == count * sum(row[name].itemsize for name in names)
    plain = decompress(body[8 : 8 + packed_size], size) if is_whole else None
    if plain is None:
        raise BadInput(path, "its compressed data is damaged, or does not fit its header")
    rows, start = np.zeros(count, row), 0
    for name in names:
        rows[name] = np.frombuffer(plain.data, row[name], count, start)
        start += count * row[name].itemsize
    return rows


def _from_viewpoint(cloud: Cloud, words: list[str] | None, path: Path) -> Cloud:
    if words is None:
        return cloud
    try:
        x, y, z, w, *axis = values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) != 7 or not np.isfinite(values).all() or np.linalg.norm(values[3:]) < 1e-6:
        raise BadInput(path, "expected a position and a quaternion: x y z w x y z", "VIEWPOINT")
    file_from_sensor = rigid_transform((x, y, z), (*axis, w)).astype(np.float32)
    rotation, origin = file_from_sensor[:3, :3], file_from_sensor[:3, 3]
    if not origin.any():
        # PCL's grabbers turn it by half a turn for its viewer's sake, and leave the points be.
        return cloud
    normals = None if cloud.normals is None else cloud.normals @ rotation
    return cloud._replace(points=(cloud.points - origin) @ rotation, normals=normals)
