"""Users' map files, against what the real map_server publishes for them."""

from __future__ import annotations

import csv
import zlib
from typing import Iterator

from fieldhand.bench.figure import Figure, public_data
from fieldhand.formats.map_file import load_map


def fidelity() -> Iterator[Figure]:
    folder = public_data("maps")
    with (folder / "expected.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    same = 0
    for row in rows:
        grid = load_map(folder / row["map"])
        found = grid.width, grid.height, zlib.crc32(grid.cells.tobytes())
        same += found == (int(row["width"]), int(row["height"]), int(row["crc32"], 16))
    yield Figure(
        "maps that load cell for cell", same, "", at_least=len(rows), baseline="map_server"
    )
