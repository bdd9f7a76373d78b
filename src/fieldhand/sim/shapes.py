"""Everyday shapes, in metres. Each stands on the floor round its origin, and faces along x."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

from fieldhand.sim.solids import Solid, ball, box, cup, rod, upright

TAUGHT = ("ball", "boot", "bottle", "bucket", "carton", "cone", "toolbox", "watering_can")
UNTAUGHT = ("bin", "helmet", "lamp", "parcel", "stool", "teddy", "vase")
FURNITURE = ("table", "cabinet")

TOP = 0.04  # m; how thick a table's top is
LEG = 0.05  # m; and its legs

_SIGNS = tuple(itertools.product((-1, 1), repeat=2))


@lru_cache(maxsize=None)
def catalogue() -> dict[str, list[Solid]]:
    return {**_taught(), **_untaught()}


def furniture(shape: str, length: float, width: float, height: float) -> list[Solid]:
    if shape == "cabinet":
        return [box((length, width, height), (0, 0, height / 2))]
    x, y, under = length / 2 - LEG, width / 2 - LEG, height - TOP
    legs = [box((LEG, LEG, under), (i * x, j * y, under / 2)) for i, j in _SIGNS]
    return [box((length, width, TOP), (0, 0, height - TOP / 2)), *legs]


def _taught() -> dict[str, list[Solid]]:
    return {
        "ball": [ball((0.22, 0.22, 0.22), (0, 0, 0.11))],
        "boot": [
            box((0.2, 0.1, 0.03), (-0.04, 0, 0.015)),
            ball((0.26, 0.11, 0.11), (0.015, 0, 0.045)),
            rod((-0.085, 0, 0.03), (-0.085, 0, 0.33), 0.05, 0.063),
        ],
        "bottle": [
            upright(0, 0.22, 0.075),
            upright(0.22, 0.29, 0.075, 0.025),
            upright(0.29, 0.34, 0.025),
        ],
        "bucket": [cup(0.25, 0.1, 0.145)],
        "carton": [
            box((0.12, 0.12, 0.23), (0, 0, 0.115)),
            box((0.119, 0.0848, 0.0848), (0, 0, 0.23), math.pi / 4),
        ],
        "cone": [box((0.24, 0.24, 0.025), (0, 0, 0.0125)), upright(0.025, 0.35, 0.095, 0.018)],
        "toolbox": [
            box((0.35, 0.17, 0.15), (0, 0, 0.075)),
            box((0.14, 0.025, 0.02), (0, 0, 0.19)),
            *(box((0.02, 0.025, 0.03), (x, 0, 0.165)) for x in (-0.06, 0.06)),
        ],
        "watering_can": [
            rod((-0.03, 0, 0), (-0.03, 0, 0.2), 0.085),
            rod((0.035, 0, 0.04), (0.16, 0, 0.24), 0.026, 0.015),
            rod((-0.11, 0, 0.05), (-0.16, 0, 0.2), 0.013),
            rod((-0.16, 0, 0.2), (-0.09, 0, 0.27), 0.013),
            rod((-0.09, 0, 0.27), (0.01, 0, 0.2), 0.013),
        ],
    }


def _untaught() -> dict[str, list[Solid]]:
    return {
        "bin": [cup(0.32, 0.105, 0.11)],
        "helmet": [ball((0.25, 0.21, 0.3), (0, 0, 0.01)), box((0.1, 0.15, 0.012), (0.11, 0, 0.02))],
        "lamp": [
            upright(0, 0.025, 0.07),
            upright(0.025, 0.19, 0.014),
            upright(0.19, 0.34, 0.11, 0.06),
        ],
        "parcel": [box((0.25, 0.21, 0.22), (0, 0, 0.11))],
        "stool": [
            upright(0.23, 0.27, 0.14),
            *(rod((0.1 * i, 0.1 * j, 0), (0.07 * i, 0.07 * j, 0.24), 0.018) for i, j in _SIGNS),
        ],
        "teddy": [
            ball((0.15, 0.17, 0.2), (-0.03, 0, 0.095)),
            ball((0.125, 0.135, 0.12), (-0.02, 0, 0.235)),
            *(ball((0.025, 0.05, 0.05), (-0.03, y, 0.29)) for y in (-0.055, 0.055)),
            *(rod((0, y, 0.035), (0.11, 1.7 * y, 0.035), 0.033) for y in (-0.05, 0.05)),
            *(rod((-0.02, y, 0.16), (0.03, 1.8 * y, 0.1), 0.025) for y in (-0.065, 0.065)),
        ],
        "vase": [ball((0.18, 0.18, 0.22), (0, 0, 0.1)), upright(0.19, 0.31, 0.03, 0.06)],
    }
