"""Recordings played as if they were cameras. They stand still while nobody watches."""

from __future__ import annotations

import math
import time
from typing import Protocol

import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.core.lens import Lens
from fieldhand.drivers.camera import Ended, Shot, Throttle, Wants

_LONGEST_GAP = 1.0  # s; a longer pause in a recording is cut to this
_MOST_BEHIND = 0.2  # s; a player that is later than this goes on from where it is


class Recording(Protocol):
    stamps: np.ndarray

    def frame(self, index: int, with_depth: bool, with_colour: bool) -> Frame: ...


class Pace:
    """Keeps the recorded intervals, by the wall clock."""

    def __init__(self) -> None:
        self._recorded, self._played, self._gap = math.inf, -math.inf, 0.0

    def wait_for(self, recorded: float) -> float:
        """Returns the frame's new stamp, by `time.monotonic`, once that time has come."""
        if recorded > self._recorded:  # otherwise it has looped, and the last gap will do
            self._gap = min(recorded - self._recorded, _LONGEST_GAP)
        now, due = time.monotonic(), self._played + self._gap
        self._recorded, self._played = recorded, due if due > now - _MOST_BEHIND else now
        time.sleep(max(0.0, self._played - now))
        return self._played


class RgbdPlayback:
    def __init__(self, recording: Recording, rate: float, loop: bool) -> None:
        self._recording, self._loop = recording, loop
        self._throttle, self._pace, self._count = Throttle(rate), Pace(), 0

    def read(self, wants: Wants) -> list[Shot]:
        if not any(wants):
            return []
        laps, index = divmod(self._count, len(self._recording.stamps))
        if laps and not self._loop:
            raise Ended("the recording has ended")
        self._count += 1
        stamp = self._pace.wait_for(self._recording.stamps[index])
        if not self._throttle.admits(stamp):
            return []
        frame = self._recording.frame(index, wants.first, wants.second)
        return [Shot(stamp, (frame.depth, frame.colour), (Lens.ideal(frame.intrinsics), None))]

    def close(self) -> None:
        """It holds nothing open."""
