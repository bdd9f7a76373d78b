"""Real lenses, with their distortion, alone and in pairs."""

from __future__ import annotations

import numpy as np

from fieldhand.core.errors import BadInput


def require_size(
    image: np.ndarray, size: tuple[int, ...], source: object, origin: str = "the calibration"
) -> None:
    """Refuses an image that is not of the width and height that `origin` was made for."""
    height, width = image.shape[:2]
    if (width, height) != tuple(size):
        cause = f"the image is {width} x {height}, but {origin} is for {size[0]} x {size[1]}"
        raise BadInput(source, cause)
