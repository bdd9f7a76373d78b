"""Which taught object a shape is: VFH and size propose, and alignment verifies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.perception.alignment import mismatch
from fieldhand.perception.library import Library
from fieldhand.perception.shape import Shape
from fieldhand.perception.vfh import chi_square

_MOST_VIEWS = 8  # that are aligned
_MOST_OF_A_NAME = 4  # so that a rival is always heard
_SIZE_RATIO = 1.5  # beyond which two radii are not of the same view
_STRANGER = 0.2  # the mismatch at which an untaught object is as likely as the taught one
_E_FOLD = 0.02  # the mismatch that makes a name e times less likely


class Match(NamedTuple):
    name: str | None  # None if it is more likely something that was never taught
    probability: float  # of the likeliest name


def match(shape: Shape, library: Library) -> Match:
    mismatches = mismatches_of(shape, library)
    odds = {name: math.exp((_STRANGER - each) / _E_FOLD) for name, each in mismatches.items()}
    if not odds:
        return Match(None, 0.0)
    name = max(odds, key=odds.__getitem__)
    return Match(name if odds[name] > 1 else None, odds[name] / (1 + sum(odds.values())))


def mismatches_of(shape: Shape, library: Library) -> dict[str, float]:
    """Of the best view of each name that is proposed."""
    tried: dict[str, list[float]] = {}
    for index in _proposals(shape, library):
        name, taught = library.views[index]
        if len(tried.setdefault(name, [])) < _MOST_OF_A_NAME:
            tried[name].append(mismatch(shape, taught))
            if sum(map(len, tried.values())) == _MOST_VIEWS:
                break
    return {name: min(each) for name, each in tried.items()}


def _proposals(shape: Shape, library: Library) -> np.ndarray:
    """Indices of the views of about its size, the most alike first."""
    histograms, spreads = library.descriptors
    radii = np.linalg.norm(spreads, axis=1)
    near = np.flatnonzero(np.abs(np.log(radii / shape.radius)) < math.log(_SIZE_RATIO))
    unlike = chi_square(shape.histogram, histograms[near]) / 800  # from 0 to 1
    unlike += np.linalg.norm(spreads[near] - shape.spreads, axis=1) / shape.radius
    return near[np.argsort(unlike)]
