"""What the planner gives. It stands apart so that its users need not load the planner's kernels."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fieldhand.core.errors import Outcome

MARGIN = 0.03  # m that plans and the follower keep between the robot and anything else


@dataclass(frozen=True, eq=False)
class Plan:
    outcome: Outcome
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # in the map frame

    @property
    def is_found(self) -> bool:
        return self.outcome is Outcome.SUCCEEDED
