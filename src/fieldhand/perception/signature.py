"""What proposes a taught view for a shape, at little cost: its VFH, its size and its outline."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.perception.vfh import BINS, VIEW_START, chi_square, vfh

_FAR_AWAY = np.array([0.0, 0.0, 100.0])  # m; nearer by, PCL's VFH changes with the range
_SHARES = np.linspace(0.04, 0.96, 8)
_BLURS = 1.0, 6.0  # bins, of the angles and of the viewpoint; a flat face would fill one bin only


class Signature(NamedTuple):
    """Of one shape; or of many, with a row for each. Lengths are in metres."""

    histogram: np.ndarray  # (308,): its VFH, blurred
    extents: np.ndarray  # (11,): quantiles of the distance from its middle, and its spreads
    outline: np.ndarray  # (16,): quantiles across and down; NaN unless it knows its way up

    @staticmethod
    def of_all(signatures: Sequence[Signature]) -> Signature:
        return Signature(*map(np.array, zip(*signatures)))


def signature_of(points: np.ndarray, normals: np.ndarray, is_upright: bool) -> Signature:
    """From even points and normals (n, 3) round the origin, seen along z with y down."""
    weights = (-normals[:, 2]).clip(0.02) ** 2  # slanting parts come and go with the view
    weights /= weights.sum()
    centred = points - weights @ points
    x, y, _ = centred.T
    spreads = np.sqrt(np.linalg.eigvalsh(centred.T * weights @ centred).clip(0))
    outline = np.append(_quantiles(x, weights), _quantiles(y, weights))
    return Signature(
        vfh(points + _FAR_AWAY, normals) @ _BLUR,
        np.append(_quantiles(np.hypot(x, y), weights), 2 * spreads),
        outline if is_upright else outline * math.nan,
    )


def unlikeness(seen: Signature, taught: Signature, radius: float) -> np.ndarray:
    """(m,), from zero up, for a shape of that radius and m taught ones."""
    extents = np.linalg.norm(taught.extents - seen.extents, axis=1)
    outlines = np.linalg.norm(taught.outline - seen.outline, axis=1)
    outlines = np.where(np.isnan(outlines), extents, outlines)
    return chi_square(seen.histogram, taught.histogram) / 800 + (extents + outlines) / (2 * radius)


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    return np.interp(_SHARES, np.cumsum(weights[order]), values[order])


def _blur() -> np.ndarray:
    bins = np.arange(BINS)
    spread = np.exp(-0.5 * ((bins[:, None] - bins) / np.where(bins < VIEW_START, *_BLURS)) ** 2)
    spread[spread < 1e-6] = 0  # denormal numbers are slow
    return (spread / spread.sum(axis=0)).T


_BLUR = _blur()
