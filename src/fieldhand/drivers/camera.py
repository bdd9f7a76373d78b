"""What all cameras have in common: two streams, depth and colour or left and right."""

from __future__ import annotations

import math
import sys
from collections import deque
from typing import Any, Iterable, NamedTuple, Protocol

from fieldhand.core.lens import Lens

SILENCE = 3.0  # s without a frame after which a camera counts as gone

_MOST_APART = 0.02  # s between two frames of one moment
_LONGEST_WAIT = 0.25  # s, by their stamps, for which a frame waits for its partner


class CameraError(Exception):
    """The camera cannot be used now, and is worth another try. The text has the remedy."""


class Ended(CameraError):
    """A recording has no more frames."""


class Wants(NamedTuple):
    first: bool = False  # depth, or the left image
    second: bool = False  # colour, or the right image
    lens: bool = False

    def with_a_stream(self) -> Wants:
        """For a source that tells its lens only along with frames."""
        return self._replace(first=self.first or (self.lens and not self.second))


class Shot(NamedTuple):
    """One moment. Depth is uint16 millimetres or float32 metres; other images are RGB or grey."""

    stamp: float  # from a device, by `time.monotonic`
    images: tuple[Any, Any]  # None for a stream that is off or that missed this moment
    lenses: tuple[Lens | None, Lens | None] = None, None  # if the camera knows them


class Mode(NamedTuple):
    width: int
    height: int
    rate: float  # Hz


class Device(Protocol):
    """Its constructor opens it. Any method may raise CameraError."""

    def read(self, wants: Wants) -> list[Shot]:
        """Runs the wanted streams only, and waits for a frame, which need not complete a shot."""

    def close(self) -> None: ...


def missing_package(name: str, error: ImportError) -> CameraError:
    remedy = f"{sys.executable} -m pip install {name}"
    return CameraError(f"the Python package '{name}' cannot be loaded ({error}): {remedy}")


def nearest_mode(modes: Iterable[Mode], wanted: Mode) -> Mode:
    """The cheapest that is large and fast enough, and of the same shape if there is one."""

    def drawbacks(mode: Mode) -> tuple[float, ...]:
        too_small = max(wanted.width / mode.width, wanted.height / mode.height, 1)
        is_other_shape = mode.width * wanted.height != mode.height * wanted.width
        too_slow = max(wanted.rate - mode.rate, 0)
        return too_slow, too_small, is_other_shape, mode.width * mode.height, mode.rate

    return min(modes, key=drawbacks)


class Throttle:
    """Thins frames to `rate` a second on average; 0 is no limit. Jitter alone drops none."""

    def __init__(self, rate: float) -> None:
        self._period, self._due = 1 / rate if rate else 0.0, -math.inf

    def admits(self, stamp: float) -> bool:
        early = self._due - stamp
        if self._period / 4 < early < 2 * self._period:
            return False
        self._due = (self._due if abs(early) < self._period / 2 else stamp) + self._period
        return True


class Pairing:
    """Joins two streams by their stamps. If one fails or is out of step, the other goes on."""

    def __init__(self, rate: float = 0.0) -> None:
        self._throttles = Throttle(rate), Throttle(rate)
        self._waiting: tuple[deque[tuple[float, Any]], ...] = deque(maxlen=30), deque(maxlen=30)
        self._latest: list[float | None] = [None, None]
        self._began_at: float | None = None

    def add(self, side: int, stamp: float, image: Any, needs_partner: bool) -> list[Shot]:
        """The shots that this frame completes or gives up on. A pair has the first side's stamp."""
        previous, mine, theirs = self._latest[side], self._waiting[side], self._waiting[1 - side]
        if self._began_at is None or not needs_partner or stamp < (previous or stamp):
            self._began_at, self._latest[1 - side] = stamp, None
            mine.clear()
            theirs.clear()
        self._latest[side] = stamp
        # Below half a period, or a fast camera could settle on pairs that are a frame apart.
        slack = 0.002 if previous is None else min(_MOST_APART, 0.49 * abs(stamp - previous))
        shots = []
        while theirs and theirs[0][0] < stamp - slack:
            shots.append(_alone(1 - side, *theirs.popleft()))
        if theirs and theirs[0][0] <= stamp + slack:
            (at, first), (_, second) = [(stamp, image), theirs.popleft()][:: -1 if side else 1]
            shots += [_alone(side, *mine.popleft()) for _ in range(len(mine))]
            shots.append(Shot(at, (first, second)))
        else:
            mine.append((stamp, image))
            heard = self._latest[1 - side]
            heard = self._began_at if heard is None else heard
            is_hopeless = not needs_partner or abs(stamp - heard) > _LONGEST_WAIT
            while mine and (is_hopeless or mine[0][0] < heard - slack):
                shots.append(_alone(side, *mine.popleft()))
        return [
            shot for shot in shots if self._throttles[shot.images[0] is None].admits(shot.stamp)
        ]


def _alone(side: int, stamp: float, image: Any) -> Shot:
    return Shot(stamp, (None, image) if side else (image, None))
