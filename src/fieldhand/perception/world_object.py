"""An object, as the world model gives it out and saves it."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fieldhand.core.pose import Pose


class State(IntEnum):
    """hector_worldmodel's. Below zero an object is frozen: percepts no longer change it."""

    UNKNOWN = 0
    PENDING = 1
    ACTIVE = 2
    INACTIVE = 3
    CONFIRMED = -1
    DISCARDED = -2
    APPROACHING = -3


class WorldObject(NamedTuple):
    """In the map's frame, and in metres."""

    object_id: str
    class_id: str  # what it is, as it was taught; empty if it is nothing in the library
    name: str  # of this very one, if somebody has given it one
    position: np.ndarray  # (3,)
    covariance: np.ndarray  # (3, 3)
    belief: float  # from 0 to 1, that a thing of its class is there
    state: State = State.UNKNOWN
    size: float = 0.0  # across it; 0 if unknown
    stamp: float = 0.0  # of its best sighting
    anchor: Pose | None = None  # map_from_base at that time
