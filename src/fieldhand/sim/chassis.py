"""The robot's true body: it goes where its wheels push it, as far as the world lets it."""

from __future__ import annotations

import math

from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import STOP, Velocity, arc
from fieldhand.core.pose import Pose
from fieldhand.sim.people import Crowd
from fieldhand.sim.world import AnyWorld

STEP = 0.02  # s

_FAR = 0.5  # m beyond which clearance is not measured
_FINEST = 0.001  # m by which the body moves at least between two checks for contact


class Chassis:
    def __init__(
        self, shape: Footprint, world: AnyWorld, start: Pose, crowd: Crowd | None = None
    ) -> None:
        self._shape, self._world, self._crowd = shape, world, crowd
        self._swing = shape.outer_radius - shape.padding  # m that the outline moves for a radian
        self.put(start)

    def put(self, pose: Pose) -> None:
        self.pose, self.velocity = pose, STOP
        self.turned = 0.0  # rad in the last step
        # Metres from the body, at their least during the last step; 0 or less for a touch.
        self.clearance, self.bearing = self._world.nearest_solid(pose, _FAR, self._shape)
        self.person_gaps = self._crowd.gaps(pose) if self._crowd else []

    def move(self, distance: float, turn: float, skid: float = 0.0) -> bool:
        """One step along an arc (m, rad), sliding `skid` metres left. False if a solid stopped it.

        No point of the body moves by more than half its clearance between two checks, so that
        nothing is passed through or grazed unseen, at any speed.
        """
        start, done = self.pose, 0.0
        sweep = max(abs(distance) + abs(skid) + abs(turn) * self._swing, 1e-12)
        gap = min([self.clearance, *self.person_gaps])
        self.clearance, self.person_gaps = math.inf, [math.inf] * len(self.person_gaps)
        while done < 1:
            done = min(1.0, done + max(gap / 2, _FINEST) / sweep)
            x, y, yaw = arc(distance * done, turn * done)
            pose = start @ Pose(x, y + skid * done, yaw)
            if (gap := self._measure(pose)) <= 0:
                if self._shape.is_round:  # nothing keeps a disc from turning
                    self.pose = self.pose._replace(yaw=(start @ Pose(yaw=turn)).yaw)
                self.velocity, self.turned = STOP, start.to(self.pose).yaw
                return False
            self.pose = pose
        self.velocity, self.turned = Velocity(distance / STEP, turn / STEP), turn
        return True

    def _measure(self, pose: Pose) -> float:
        """The gap to whatever is nearest. `bearing` becomes that thing's."""
        gap, self.bearing = self._world.nearest_solid(pose, _FAR, self._shape)
        self.clearance = min(self.clearance, gap)
        if self._crowd:
            gaps = self._crowd.gaps(pose)
            self.person_gaps = list(map(min, self.person_gaps, gaps))
            if min(gaps) < gap:
                gap = min(gaps)
                x, y, _ = pose.to(Pose(*self._crowd.positions[gaps.index(gap)].tolist()))
                self.bearing = math.atan2(y, x)
        return gap
