"""SLAM over a whole log."""

from __future__ import annotations

from typing import Callable, Iterable

from fieldhand.core.scan import Observation
from fieldhand.mapping.estimate import Estimate
from fieldhand.mapping.session import Session
from fieldhand.mapping.slam import Slam, SlamSettings


def map_log(
    observations: Iterable[Observation],
    settings: SlamSettings | None = None,
    on_estimate: Callable[[Estimate], None] = lambda estimate: None,
) -> Session:
    """The map frame is the base's pose at the first scan."""
    slam = Slam(settings, keeps_mapping=True)  # a log ends, and each keyframe is then polished
    for observation in observations:
        if estimate := slam.process(observation):
            on_estimate(estimate)
    return slam.finish()
