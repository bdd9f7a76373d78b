"""What PCD and PLY share: a table with a row for each point and named columns."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput

_NORMALS = ("normal_x", "normal_y", "normal_z"), ("nx", "ny", "nz")
_COLOURS = ("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue")


def header_lines(content: bytes, last_word: str, path: Path) -> tuple[list[list[str]], bytes]:
    """The words of each line up to the one that begins with `last_word`, and all that follows."""
    lines, file = [], io.BytesIO(content)
    for line in file:
        lines.append(line.decode("latin-1").split())
        if lines[-1] and lines[-1][0].lower() == last_word.lower():
            return lines, content[file.tell() :]
    raise BadInput(path, f"its header has no {last_word} line; is it cut short?")


def binary_rows(body: bytes, row: np.dtype, count: int, path: Path) -> np.ndarray:
    if len(body) < count * row.itemsize:
        found = len(body) // row.itemsize
        raise BadInput(path, f"it is cut short: {found} of its {count} points are there")
    return np.frombuffer(body, row, count)


def text_rows(
    lines: list[bytes], first_line: int, row: np.dtype, count: int, path: Path
) -> np.ndarray:
    """The first `count` lines that are not blank. `first_line` is the number of `lines[0]`."""
    numbered = [(number, line) for number, line in enumerate(lines, first_line) if line.strip()]
    if len(numbered) < count:
        raise BadInput(path, f"it is cut short: {len(numbered)} of its {count} points are there")
    widths = [int(np.prod(row[name].shape)) for name in row.names or ()]
    values = np.empty((count, sum(widths)))
    for target, (number, line) in zip(values, numbered):
        words = line.split()
        if len(words) != len(target):
            cause = f"expected {len(target)} values, not {len(words)}"
            raise BadInput(path, cause, f"line {number}")
        try:
            target[:] = [float(word) for word in words]
        except ValueError:
            cause = f"expected numbers, not '{line.decode('latin-1').strip()[:60]}'"
            raise BadInput(path, cause, f"line {number}") from None
    rows = np.empty(count, row)
    with np.errstate(all="ignore"):
        for name, column in zip(row.names or (), np.split(values, np.cumsum(widths), axis=1)):
            rows[name] = column.reshape(rows[name].shape)
            if name in ("rgb", "rgba") and rows[name].dtype == np.float32 and column.shape[1] == 1:
                _keep_packed_integers(rows[name], column[:, 0])
    return rows


def cloud_of(rows: np.ndarray, path: Path) -> Cloud:
    """From rows (n,) or (height, width). Columns that a cloud has no place for are left out."""
    points = _columns(rows, ("x", "y", "z"))
    if points is None:
        raise BadInput(path, f"it has no x, y and z, only {', '.join(rows.dtype.names or ())}")
    normals, labels = _columns(rows, *_NORMALS), _columns(rows, ("label",))
    with np.errstate(all="ignore"):
        points = points.astype(np.float32)
        points[~np.isfinite(points).all(axis=-1)] = np.nan
        return Cloud(
            points,
            _colours(rows),
            None if normals is None else normals.astype(np.float32),
            None if labels is None else labels[..., 0].astype(np.int64),
        )


def rows_of(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Flat and packed, with the columns' own types."""
    row = [(name, column.dtype) for name, column in columns.items()]
    rows = np.empty(columns["x"].size, row)
    for name, column in columns.items():
        rows[name] = column.ravel()
    return rows


def named(values: np.ndarray | None, names: str, kind: str) -> dict[str, np.ndarray]:
    """A column of that type for each of the names, from values (..., len(names)), or from None."""
    if values is None:
        return {}
    return {name: values[..., i].astype(kind) for i, name in enumerate(names.split())}


def _columns(rows: np.ndarray, *spellings: tuple[str, ...]) -> np.ndarray | None:
    single = {name for name in rows.dtype.names or () if not rows.dtype[name].shape}
    names = next((each for each in spellings if single.issuperset(each)), None)
    return None if names is None else np.stack([rows[name] for name in names], axis=-1)


def _colours(rows: np.ndarray) -> np.ndarray | None:
    packed = _columns(rows, ("rgb",), ("rgba",))
    if packed is not None and packed.itemsize == 4:
        return (packed.view(np.uint32) >> np.array([16, 8, 0], np.uint32)).astype(np.uint8)
    colours = _columns(rows, *_COLOURS)
    if colours is None:
        return None
    full = 1.0 if colours.dtype.kind == "f" else 65535 if colours.itemsize == 2 else 255
    return np.clip(colours * (255 / full) + 0.5, 0, 255).astype(np.uint8)


def _keep_packed_integers(floats: np.ndarray, values: np.ndarray) -> None:
    """A colour's bits are printed as a float by old versions of PCL, and as an integer by new."""
    is_integer = (values >= 1) & (values < 2**32)
    floats.view(np.uint32)[is_integer] = values[is_integer]
