"""Which taught object a shape is: signatures propose, and alignment verifies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.perception.alignment import mismatch
from fieldhand.perception.library import Library, Taught
from fieldhand.perception.shape import Shape
from fieldhand.perception.signature import unlikeness

SINGLED_OUT = 3.0  # the prior of a thing that somebody has cut out and asks about

_MOST_VIEWS = 8  # that are aligned
_MOST_OF_A_NAME = 3  # so that a rival is always heard
_MOST_UNLIKE = 1.0  # of two signatures, beyond which their shapes do not align
_WEARINESS = 0.09  # by which that falls with each alignment, so that strangers cost less time
_BEHIND = 0.6  # by which a view's signature may be more unlike than the best, and still be tried
_UNLIKENESS_COST = 0.15  # alignment alone forgives a flat face the wrong outline
_SETTLED = 0.1  # a cost that other views of the name need not better
_STRANGER = 0.27  # the cost at which an untaught object is as likely as the taught one
_E_FOLD = 0.025  # the cost that makes a name e times less likely


class Match(NamedTuple):
    name: str | None  # None if it is more likely something that was never taught
    probability: float  # of the likeliest name


def match(shape: Shape, library: Library, prior: float = SINGLED_OUT) -> Match:
    """`prior` is the odds that it was taught, against those of a thing that a robot comes upon."""
    costs = costs_of(shape, library)
    odds = {name: prior * math.exp((_STRANGER - cost) / _E_FOLD) for name, cost in costs.items()}
    if not odds:
        return Match(None, 0.0)
    name = max(odds, key=odds.__getitem__)
    return Match(name if odds[name] > 1 else None, odds[name] / (1 + sum(odds.values())))


def costs_of(shape: Shape, library: Library) -> dict[str, float]:
    """From zero up, of the best view of each name that is proposed."""
    tried: dict[str, list[float]] = {}
    for (name, taught), unlike in _proposals(shape, library):
        count = sum(map(len, tried.values()))
        if count == _MOST_VIEWS or unlike > _MOST_UNLIKE - _WEARINESS * count:
            break
        own = tried.setdefault(name, [])
        if len(own) < _MOST_OF_A_NAME and min(own, default=1) > _SETTLED:
            own.append(mismatch(shape, taught) + _UNLIKENESS_COST * unlike)
    return {name: min(costs) for name, costs in tried.items()}


def _proposals(shape: Shape, library: Library) -> list[tuple[Taught, float]]:
    """The views that it may be, and how unlike it each is, the most alike first."""
    if not library.views:
        return []
    unlike = unlikeness(shape.signature, library.signatures, shape.radius)
    order = np.argsort(unlike)
    is_near = unlike[order] < unlike.min() + _BEHIND
    return [(library.views[index], float(unlike[index])) for index in order[is_near]]
