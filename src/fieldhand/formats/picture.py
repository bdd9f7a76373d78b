"""Pictures of maps, for people."""

from __future__ import annotations

import io

import numpy as np
from PIL import Image, ImageDraw

from fieldhand.core.grid import Grid

_LONGEST_SIDE = 2400  # pixels
_UNKNOWN_GREY = 218
_PATH_COLOUR = (0, 114, 178)


def map_picture(grid: Grid, path: np.ndarray | None = None) -> bytes:
    """A PNG of the grid with its first row at the bottom, and a path (n, 2) in metres on top."""
    greys = np.full(256, _UNKNOWN_GREY, np.uint8)
    greys[:101] = np.linspace(255, 20, 101)
    pixels = greys[grid.cells.view(np.uint8)]
    stride = -(-max(pixels.shape) // _LONGEST_SIDE)
    if stride > 1:
        pixels = _shrink(pixels, stride)
    image = Image.fromarray(pixels[::-1]).convert("RGB")
    if path is not None and len(path) > 1:
        column, row = (grid.to_cells(path) / stride).T
        ImageDraw.Draw(image).line(list(zip(column, image.height - row)), _PATH_COLOUR)
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=3)
    return png.getvalue()


def _shrink(pixels: np.ndarray, stride: int) -> np.ndarray:
    """The darkest pixel of each block, so that thin walls do not fade."""
    pixels = np.pad(pixels, [(0, -size % stride) for size in pixels.shape], "edge")
    rows = np.minimum.reduce([pixels[y::stride] for y in range(stride)])
    return np.minimum.reduce([rows[:, x::stride] for x in range(stride)])
