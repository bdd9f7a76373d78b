"""A footprint as a few discs, so that a pose is checked with a few looks at a distance field."""

from __future__ import annotations

import numpy as np

from fieldhand.core.footprint import Footprint

_BULGE = 0.015  # m by which a disc may stand out beyond the outline; more on a large robot


def covering_discs(shape: Footprint) -> np.ndarray:
    """Rows of x, y and radius that cover the whole outline; the first is the largest that fits."""
    if shape.is_round:
        return np.array([[0.0, 0.0, shape.padding]])
    bulge = max(_BULGE, 0.03 * shape.outer_radius)
    low, high = shape.corners.min(axis=0), shape.corners.max(axis=0)
    xs, ys = np.linspace(low, high, 41).T
    centres = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    radii = -shape.distances(centres) - shape.padding
    centres, radii = centres[radii > 0], radii[radii > 0]
    following = np.roll(shape.corners, -1, axis=0)
    rim = np.linspace(shape.corners, following, 24, endpoint=False).reshape(-1, 2)
    covers = np.linalg.norm(centres[:, None] - rim, axis=2) <= radii[:, None] + bulge

    chosen = [int(np.argmax(radii - 1e-3 * np.hypot(*(centres - (low + high) / 2).T)))]
    is_bare = ~covers[chosen[0]]
    while (gains := covers[:, is_bare].sum(axis=1)).any():
        chosen.append(int(np.argmax(gains + radii / (1 + radii))))
        is_bare &= ~covers[chosen[-1]]
    discs = np.column_stack([centres[chosen], radii[chosen] + bulge])
    spikes = np.column_stack([rim[is_bare], np.full(is_bare.sum(), bulge)])
    return np.vstack([discs, spikes]) + np.array([0, 0, shape.padding])
