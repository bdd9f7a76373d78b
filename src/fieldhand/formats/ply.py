"""The vertices of PLY files: text, and binary in either byte order."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.formats import point_table

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_NAMES = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort"}
_NAMES.update({"i4": "int", "u4": "uint", "f4": "float", "f8": "double"})
_TYPES = {word: kind for kind, name in _NAMES.items() for word in (name, np.dtype(kind).name)}


class _Element(NamedTuple):
    name: str
    length: int
    properties: dict[str, str | None]  # the type of each, or None for a list


def parse_ply(content: bytes, path: Path) -> Cloud:
    lines, body = point_table.header_lines(content, "end_header", path)
    encoding, elements = _parse_header(lines, path)
    names = [each.name for each in elements]
    if "vertex" not in names:
        raise BadInput(path, "it has no vertex element")
    *before, vertices = elements[: names.index("vertex") + 1]
    row = _row_type(vertices, _ORDERS[encoding], path)
    if encoding == "ascii":
        skipped = sum(each.length for each in before)
        text, first_line = body.splitlines()[skipped:], len(lines) + skipped + 1
        rows = point_table.text_rows(text, first_line, row, vertices.length, path)
    else:
        skipped = sum(e.length * _row_type(e, "=", path).itemsize for e in before if e.length)
        rows = point_table.binary_rows(body[skipped:], row, vertices.length, path)
    return point_table.cloud_of(rows, path)


def ply_bytes(cloud: Cloud) -> bytes:
    """Binary. Points that are NaN are left out, as many viewers cannot take them."""
    columns = {
        **point_table.named(cloud.points, "x y z", "<f4"),
        **point_table.named(cloud.normals, "nx ny nz", "<f4"),
        **point_table.named(cloud.colours, "red green blue", "u1"),
    }
    if cloud.labels is not None:
        columns["label"] = cloud.labels.astype("<i4")
    rows = point_table.rows_of(columns)[np.isfinite(cloud.points).all(axis=-1).ravel()]
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(rows)}",
        *(f"property {_NAMES[column.dtype.str[1:]]} {name}" for name, column in columns.items()),
        "end_header\n",
    ]
    return "\n".join(header).encode() + rows.tobytes()


def _parse_header(lines: list[list[str]], path: Path) -> tuple[str, list[_Element]]:
    encoding, elements = "", []
    for number, line in enumerate(lines[1:-1], 2):
        key, *words = [word.lower() for word in line] or ["comment"]
        if key == "format" and words and words[0] in _ORDERS:
            encoding = words[0]
        elif key == "element" and len(words) == 2 and words[1].isdecimal() and len(words[1]) < 12:
            elements.append(_Element(words[0], int(words[1]), {}))
        elif key == "property" and elements and len(words) == 4 and words[0] == "list":
            elements[-1].properties[words[3]] = None
        elif key == "property" and elements and len(words) == 2 and words[0] in _TYPES:
            if words[1] in elements[-1].properties:
                raise BadInput(path, f"'{words[1]}' is there twice", f"line {number}")
            elements[-1].properties[words[1]] = _TYPES[words[0]]
        elif key not in ("comment", "obj_info"):
            raise BadInput(path, f"'{' '.join(line)[:60]}' is not valid PLY", f"line {number}")
    if not encoding:
        raise BadInput(path, "its header has no format line")
    return encoding, elements


def _row_type(element: _Element, order: str, path: Path) -> np.dtype:
    if not element.properties or None in element.properties.values():
        cause = "only plain numbers can be read in the vertices and in what comes before them"
        raise BadInput(path, cause, f"element {element.name}")
    return np.dtype([(name, f"{order}{kind}") for name, kind in element.properties.items()])
