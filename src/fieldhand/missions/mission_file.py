"""Missions as YAML. docs/missions.md describes the format."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any, Optional, Sequence, Tuple

import yaml

from fieldhand.core.settings import SettingError
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.steps import (
    NAMES,
    Explore,
    Find,
    Goal,
    GoHome,
    Step,
    Survey,
    Sweep,
    name_of,
)

VERSION = 1


@dataclass(frozen=True)
class _Entry:
    go_to: Optional[Tuple[float, ...]] = None
    go_home: Optional[GoHome] = None
    explore: Optional[Explore] = None
    survey: Optional[Survey] = None
    sweep: Optional[Sweep] = None
    find: Optional[Find] = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if not given:
            raise SettingError((), f"expected one of {', '.join(NAMES.values())}")
        if len(given) > 1:
            raise SettingError((given[1],), "a step does one thing; begin the next with a dash")
        if self.go_to is not None and len(self.go_to) not in (2, 3):
            raise SettingError(("go_to",), "expected [x, y] or [x, y, yaw]")

    @property
    def step(self) -> Step:
        (value,) = (each for each in vars(self).values() if each is not None)
        return Goal(*self.go_to) if self.go_to else value


@dataclass(frozen=True)
class _Mission:
    steps: Tuple[_Entry, ...]

    def __post_init__(self) -> None:
        if not self.steps:
            raise SettingError(("steps",), "there are none")


def parse_mission(document: Document) -> list[Step]:
    """Checks all of it. An error names its line."""
    if isinstance(document.values, dict) and isinstance(document.values.get("steps"), list):
        document.values["steps"] = [_spelt_out(each) for each in document.values["steps"]]
    return [entry.step for entry in document.parse_versioned(_Mission, VERSION).steps]


def mission_text(steps: Sequence[Step]) -> str:
    entries = [{name_of(step): _values(step)} for step in steps]
    return yaml.safe_dump(
        {"version": VERSION, "steps": entries}, sort_keys=False, default_flow_style=None
    )


def _spelt_out(entry: Any) -> Any:
    """`- explore` and `- explore:` both mean that step with its defaults; `- find: mug`, mugs."""
    entry = {entry: None} if isinstance(entry, str) else entry
    if not isinstance(entry, dict):
        return entry
    if isinstance(sweep := entry.get("sweep"), dict) and sweep.get("polygon", ()) is None:
        entry = {**entry, "sweep": {**sweep, "polygon": []}}  # it must not mean the whole floor
    if isinstance(find := entry.get("find"), (str, list)):
        entry = {**entry, "find": (find := {"names": find})}
    if isinstance(find, dict) and isinstance(find.get("names"), str):
        entry = {**entry, "find": {**find, "names": [find["names"]]}}
    return {
        name: ([] if name == "go_to" else {}) if value is None else value
        for name, value in entry.items()
    }


def _values(step: Step) -> Any:
    if isinstance(step, Goal):
        return [float(value) for value in step if value is not None]
    given = {name: value for name, value in asdict(step).items() if value is not None}
    return json.loads(json.dumps(given))  # tuples become lists
