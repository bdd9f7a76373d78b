"""The steps that a mission is made of. Places are in the map frame, in metres."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, Sequence, Tuple, Union

from fieldhand.core.footprint import simple_polygon
from fieldhand.core.settings import SettingError, require_choice, require_positive
from fieldhand.coverage.zones import ZoneSettings
from fieldhand.missions.interface import WIFI

_MOST_CORNERS = 200


class Goal(NamedTuple):
    """Without a yaw, the robot ends facing the way it came."""

    x: float
    y: float
    yaw: float | None = None


@dataclass(frozen=True)
class GoHome:
    """Back to the pose in which the mission began."""


@dataclass(frozen=True)
class Explore:
    order: str = "outward"  # of the frontiers; or always the nearest

    def __post_init__(self) -> None:
        require_choice(self, "order", ["outward", "nearest"])


@dataclass(frozen=True)
class Survey:
    source: str = WIFI  # or a topic of numbers, or a field of one, as in battery/voltage
    wait: float = 2.0  # s at a waypoint for a reading, at most
    patience: float = 60.0  # s to get to a waypoint
    zones: ZoneSettings = field(default_factory=ZoneSettings)

    def __post_init__(self) -> None:
        require_positive(self)
        if not re.fullmatch(r"[A-Za-z/][A-Za-z0-9_/]*", self.source):
            raise SettingError(("source",), f"expected {WIFI} or a topic's name")


@dataclass(frozen=True)
class Sweep:
    tool_width: float = 0.35  # of a round tool at the base frame's origin
    polygon: Optional[Tuple[Tuple[float, float], ...]] = None  # default: the whole floor

    def __post_init__(self) -> None:
        if not 0.1 <= self.tool_width <= 5:
            raise SettingError(("tool_width",), f"must be from 0.1 to 5 m, not {self.tool_width:g}")
        if self.polygon is not None:
            try:
                if len(self.polygon) > _MOST_CORNERS:
                    raise ValueError(f"has more than {_MOST_CORNERS} corners")
                simple_polygon(self.polygon)
            except ValueError as error:
                raise SettingError(("polygon",), str(error)) from None


class Sighting(NamedTuple):
    """A thing that a search has come across."""

    x: float
    y: float
    z: float
    name: str  # as it was taught; empty if it is nothing in the library
    belief: float
    sides: Tuple[Tuple[float, float], ...] = ()  # the places that the robot went to, to look at it


@dataclass(frozen=True)
class Find:
    names: Tuple[str, ...] = ()  # default: all that the library has
    count: Optional[int] = None  # of finds, after which it stops; default: it sees all the floor
    belief: float = 0.9  # from which a thing counts as found
    range: float = 2.2  # m to which the camera is trusted to notice one

    def __post_init__(self) -> None:
        if self.count is not None:
            require_positive(self, "count")
        if not 0 < self.belief < 1:
            raise SettingError(("belief",), "must be between 0 and 1")
        if not 1.2 <= self.range <= 10:
            raise SettingError(("range",), f"must be from 1.2 to 10 m, not {self.range:g}")

    def wants(self, name: str) -> bool:
        return name in self.names if self.names else bool(name)

    def finds(self, sightings: Sequence[Sighting]) -> list[Sighting]:
        """At most `count`, and those first that have had a close look."""
        sure = (each for each in sightings if self.wants(each.name) and each.belief >= self.belief)
        return sorted(sure, key=lambda each: not each.sides)[: self.count or None]


Step = Union[Goal, GoHome, Explore, Survey, Sweep, Find]

NAMES = {
    Goal: "go_to",
    GoHome: "go_home",
    Explore: "explore",
    Survey: "survey",
    Sweep: "sweep",
    Find: "find",
}


def name_of(step: Step) -> str:
    return NAMES[type(step)]


def whole_mission(step: Step, has_map: bool) -> list[Step]:
    """The step as people mean it: after exploring if there is no map, and then home."""
    is_blind = not has_map and not isinstance(step, Explore)
    return [*([Explore()] if is_blind else []), step, GoHome()]
