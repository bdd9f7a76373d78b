"""When to turn for home, from how fast the battery has been running down."""

from __future__ import annotations

from collections import deque

import numpy as np

_PERIOD = 1.0  # s between the readings that are kept
_MEMORY = 600  # readings
_SETTLING = 10  # readings, since a pack's voltage sags for a moment whenever the wheels start
_USUAL_DRAIN = 1 / (3 * 3600)  # of the charge each second, until it proves to be faster
_PACE = 0.4  # the share of its top speed that the way home is reckoned at
_PARKING = 15.0  # s
_BREAK = 30.0  # s without readings, after which the robot has stood or been charged
_TRUSTED = 60  # readings, whose fit overrules the drain from before such a break


class Battery:
    def __init__(self, reserve: float, top_speed: float) -> None:
        """`reserve` is the share of the charge that is to be left at home."""
        self._reserve, self._speed = reserve, _PACE * top_speed
        self._drain = _USUAL_DRAIN
        self._readings: deque[tuple[float, float]] = deque(maxlen=_MEMORY)

    def note(self, now: float, charge: float | None) -> None:
        """While the robot works: what it uses standing still says nothing of the way home."""
        if charge is None or (self._readings and 0 <= now - self._readings[-1][0] < _PERIOD):
            return
        if self._readings and not 0 <= now - self._readings[-1][0] < _BREAK:
            self._readings.clear()
        self._readings.append((now, charge))

    def metres_left(self) -> float:
        """How far the robot can drive and still have its reserve. Infinite if nobody knows."""
        if len(self._readings) < _SETTLING:
            return np.inf
        stamps, charges = np.array(self._readings).T
        stamps -= stamps.mean()
        drain = max(_USUAL_DRAIN, -float(stamps @ charges / (stamps @ stamps)))
        if len(stamps) >= _TRUSTED:
            self._drain = drain
        drain = max(drain, self._drain)
        seconds = (float(np.median(charges[-_SETTLING:])) - self._reserve) / drain
        return (seconds - _SETTLING * _PERIOD / 2 - _PARKING) * self._speed
