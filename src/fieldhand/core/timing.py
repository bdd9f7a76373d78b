"""Keeping time by clocks and stamps that may go back."""

from __future__ import annotations

import math

_STRAGGLING = 1.0  # s by which a message may be late in the ordinary way
_CONVINCING = 5  # messages in a row that are later than that


class Every:
    """Says when a slower job is due. A clock that went back makes it due at once."""

    def __init__(self, period: float) -> None:
        self._period, self._last = period, -math.inf

    def is_due(self, now: float) -> bool:
        if 0 <= now - self._last < self._period - 1e-6:
            return False
        self._last = now
        return True


class StampOrder:
    """Tells a late message from a source whose time has gone back for good."""

    def __init__(self) -> None:
        self._newest = -math.inf
        self._far_behind = 0

    @property
    def is_rewound(self) -> bool:
        return self._far_behind >= _CONVINCING

    def admits(self, stamp: float) -> bool:
        """Whether it is newer than all before it."""
        self._far_behind = self._far_behind + 1 if stamp < self._newest - _STRAGGLING else 0
        is_newest = stamp > self._newest
        self._newest = max(self._newest, stamp)
        return is_newest
