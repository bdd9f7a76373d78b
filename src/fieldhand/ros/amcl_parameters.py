"""The localizer's settings, which may be given as amcl's."""

from __future__ import annotations

import dataclasses
import difflib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, parse_settings
from fieldhand.formats.yaml_file import Document, read_text
from fieldhand.ros.locator import LocatorSettings

_OUR_NAMES = {
    "global_frame_id": "map_frame",
    "odom_frame_id": "odom_frame",
    "base_frame_id": "base_frame",
}
_FILTER_TUNING = re.compile(
    r"(min|max)_particles|(kld|update_min|recovery_alpha|initial_cov|laser_z|beam_skip)_\w+"
    r"|odom_(alpha\d|model_type)|laser_(max_beams|model_type|sigma_hit|lambda_short|likelihood\w+)"
    r"|gui_publish_rate"
)
_MISSPELT = 0.8  # likeness to one of our names at which an unknown name is a mistake


@dataclass(frozen=True)
class Settings(LocatorSettings):
    params: str = ""  # an amcl parameter file, for whatever is not set on the server
    initial_pose: Optional[Tuple[float, float, float]] = None
    initial_pose_x: Optional[float] = None
    initial_pose_y: Optional[float] = None
    initial_pose_a: Optional[float] = None
    save_pose_rate: float = 0.5  # Hz; zero or less for never
    tf_broadcast: bool = True
    use_map_topic: Optional[bool] = None  # default: the topic or the service, whichever answers
    first_map_only: bool = False
    laser_min_range: float = -1.0  # m; zero or less for the scan's own
    laser_max_range: float = -1.0

    def __post_init__(self) -> None:
        if 0 < self.laser_max_range <= self.laser_min_range:
            raise SettingError(("laser_max_range",), "must be above laser_min_range")

    @property
    def start(self) -> Pose | None:
        parts = self.initial_pose or (self.initial_pose_x, self.initial_pose_y, self.initial_pose_a)
        return None if parts == (None,) * 3 else Pose(*(part or 0.0 for part in parts))


def amcl_settings(private: dict[str, Any], source: str) -> tuple[Settings, list[str]]:
    """From a node's private parameters and the file that they name; and the names ignored."""
    ours, ignored = _sorted_out(private)
    settings = _parsed(ours, source)
    if not settings.params:
        return settings, sorted(ignored)
    path = Path(settings.params).expanduser()
    document = Document(read_text(path), path, may_repeat=True)  # as rosparam allows
    values = document.values or {}
    if not isinstance(values, dict):
        raise BadInput(document.source, "expected amcl's parameters as keys and values")
    from_file, also_ignored = _sorted_out(values)
    try:
        parse_settings(Settings, from_file)
    except SettingError as error:
        names = [theirs for theirs, name in _OUR_NAMES.items() if (name,) == error.keys]
        paths = [(*top, name) for name in (*names, *error.keys[:1]) for top in (("amcl",), ())]
        place = next(filter(None, map(document.place_of, paths)), "")
        raise BadInput(document.source, str(error), place) from None
    return _parsed({**from_file, **ours}, source), sorted(ignored | also_ignored)


def _sorted_out(values: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """What is ours or looks meant to be, under our names; and the names of the rest."""
    flat = {str(name): value for name, value in values.items()}
    if isinstance(flat.get("amcl") or {}, dict):
        flat = {**(flat.pop("amcl", None) or {}), **flat}
    known = [*(field.name for field in dataclasses.fields(Settings)), *_OUR_NAMES]
    ignored = {
        str(name)
        for name in flat
        if _FILTER_TUNING.fullmatch(str(name))
        or not difflib.get_close_matches(str(name), known, cutoff=_MISSPELT)
    }
    # A launch file passes an argument that was left out as empty text.
    kept = {name: value for name, value in flat.items() if str(name) not in ignored and value != ""}
    return {_OUR_NAMES.get(name, name): value for name, value in kept.items()}, ignored


def _parsed(values: dict[str, Any], source: str) -> Settings:
    if isinstance(values.get("initial_pose"), str):
        values = {**values, "initial_pose": Document(values["initial_pose"], source).values}
    try:
        return parse_settings(Settings, values)
    except SettingError as error:
        raise BadInput(source, str(error)) from None
