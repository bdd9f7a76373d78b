"""Missions as YAML. docs/formats.md describes the format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence, Tuple

import yaml

from fieldhand.core.settings import SettingError
from fieldhand.formats.yaml_file import Document

VERSION = 1


class Goal(NamedTuple):
    """A place in the map frame. Without a yaw, the robot ends facing the way it came."""

    x: float
    y: float
    yaw: float | None = None


@dataclass(frozen=True)
class _Step:
    go_to: Tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.go_to) not in (2, 3):
            raise SettingError(("go_to",), "expected [x, y] or [x, y, yaw]")


@dataclass(frozen=True)
class _Mission:
    steps: Tuple[_Step, ...]

    def __post_init__(self) -> None:
        if not self.steps:
            raise SettingError(("steps",), "there are none")


def parse_mission(document: Document) -> list[Goal]:
    return [Goal(*step.go_to) for step in document.parse_versioned(_Mission, VERSION).steps]


def mission_text(goals: Sequence[Goal]) -> str:
    steps = [{"go_to": [float(value) for value in goal if value is not None]} for goal in goals]
    return yaml.safe_dump(
        {"version": VERSION, "steps": steps}, sort_keys=False, default_flow_style=None
    )
