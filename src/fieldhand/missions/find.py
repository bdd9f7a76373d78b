"""Finding: looks at all of the floor, and goes closer to whatever the robot is not sure of."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.coverage.glance import Glance
from fieldhand.coverage.lookout import Lookout, View
from fieldhand.coverage.reach import Reach
from fieldhand.missions.job import Miss
from fieldhand.missions.machine import ENDED, Task
from fieldhand.missions.pilot import Pilot
from fieldhand.missions.steps import Explore, Find, Sighting
from fieldhand.navigation.plan import Target

_TOLERANCE = 0.3  # m by which a place to look from may be moved to a safe one
_PATIENCE = 40.0  # s to get there
_SILENCE = 5.0  # s at rest without a frame, after which the recognizer is taken to be gone
_FRAMES_OF_FLOOR, _FRAMES_OF_THING = 2, 4
_SAME = 0.25  # m within which two sightings are of one thing
_SIDES = 3  # from which a doubtful thing is looked at
_SURELY_UNTAUGHT = 0.99  # the belief above which a thing without a name gets only one look


class FindTask(Task):
    def __init__(self) -> None:
        choices = {"floor": "LookAtFloor", "doubt": "GoCloser", ENDED: ENDED}
        super().__init__(
            ("ChooseView", self._choose_view, choices),
            ("LookAtFloor", self._look_at_floor, {"looked": "ChooseView"}),
            ("GoCloser", self._go_closer, {"looked": "ChooseView"}),
        )

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        assert isinstance(pilot.job.step, Find)
        self._settings = pilot.job.step
        self._remembered = list(pilot.record.sightings)  # a world model that restarts has none
        self._promised: list[Glance] = []
        self._promised_twice: list[Glance] = []
        self._view: View | None = None
        self._doubt: tuple[Sighting, Pose] | None = None
        for earlier in pilot.job.records[-2:-1]:
            if isinstance(pilot.job.steps[len(pilot.job.records) - 2], Explore):
                pilot.record.glances += earlier.glances
                earlier.glances = ()

    def _choose_view(self) -> str:
        pilot, record = self.pilot, self.pilot.record
        self._follow_the_map()
        self._note_sightings()
        pilot.think(self._plan, pilot.reach(), pilot.pose())
        finds, wanted = self._settings.finds(record.sightings), self._settings.count
        pilot.job.activity = f"{record.share:.0%} of the floor seen, {len(finds)} found"
        # What is only remembered may have been taken away since.
        has_enough = wanted and sum(bool(each.sides) for each in finds) >= wanted
        if not has_enough and (self._doubt or self._view):
            return "doubt" if self._doubt else "floor"
        self.conclude(record.share)
        if wanted and len(finds) >= wanted:
            record.outcome = Outcome.SUCCEEDED
        elif record.outcome is Outcome.SUCCEEDED and len(finds) < (wanted or 1):
            record.outcome = Outcome.NOT_FOUND
        return ENDED

    def _look_at_floor(self) -> str:
        assert self._view
        self._look_from(self._view.base, _FRAMES_OF_FLOOR)
        return "looked"

    def _go_closer(self) -> str:
        assert self._doubt
        thing, base = self._doubt
        self._look_from(base, _FRAMES_OF_THING)
        record, looked = self.pilot.record, thing._replace(sides=(*thing.sides, base[:2]))
        record.sightings = tuple(looked if each is thing else each for each in record.sightings)
        self._remembered = [looked if each is thing else each for each in self._remembered]
        return "looked"

    def _plan(self, reach: Reach, pose: Pose) -> None:
        """Floor that two views have promised and not shown is given up."""
        record = self.pilot.record
        things, given_up = _places(record.sightings), _places(record.misses)
        lookout = Lookout(reach, self.pilot.robot.profile, pose, things, given_up)
        record.sightings = tuple(
            each
            for each, is_in_wall in zip(record.sightings, lookout.are_in_walls(things))
            if not is_in_wall or self._settings.finds([each])
        )
        is_unseen = lookout.floor & ~lookout.under(record.glances)
        cells = int(lookout.floor.sum())
        record.area = cells * reach.grid.resolution**2
        record.share = 1 - int(is_unseen.sum()) / max(1, cells)
        if self._view:
            is_failed = is_unseen & lookout.under([self._view.promise])
            is_again = (is_failed & lookout.under(self._promised)).any()
            if is_failed.any():
                (self._promised_twice if is_again else self._promised).append(self._view.promise)
        self._doubt, self._view = self._nearest_doubt(lookout), None
        if not self._doubt:
            is_unseen &= ~(lookout.under(self._promised_twice) & lookout.under(self._promised))
            self._view = lookout.view_of_floor(is_unseen, self._settings.range)

    def _nearest_doubt(self, lookout: Lookout) -> tuple[Sighting, Pose] | None:
        views = [
            (view[1], thing, view[0])
            for thing in filter(self._is_doubtful, self.pilot.record.sightings)
            if (view := lookout.view_of_thing(np.array(thing[:2]), _places(thing.sides)))
        ]
        return min(views)[1:] if views else None

    def _is_doubtful(self, thing: Sighting) -> bool:
        """Even a sure name gets one close look, which also places the thing."""
        if thing.belief >= self._settings.belief and thing.name:
            return self._settings.wants(thing.name) and not thing.sides
        if not thing.name:
            return len(thing.sides) < (1 if thing.belief > _SURELY_UNTAUGHT else 2)
        return len(thing.sides) < _SIDES

    def _look_from(self, base: Pose, frames: int) -> None:
        pilot, record = self.pilot, self.pilot.record
        outcome = pilot.go(Target(base, _TOLERANCE), _PATIENCE, waits_for_goal=False)
        if outcome is not Outcome.SUCCEEDED:
            record.misses += (Miss(base.x, base.y, outcome),)
        stopped_at = pilot.robot.now()

        def has_looked() -> bool | None:
            return sum(stamp >= stopped_at for stamp in pilot.look_stamps) >= frames or None

        if not pilot.until(has_looked, _SILENCE * frames):
            raise pilot.break_off(Outcome.NO_RECOGNIZER)

    def _note_sightings(self) -> None:
        """The world model's objects, each with the sides that it has been seen from."""
        record, sightings = self.pilot.record, []
        for each in self.pilot.robot.objects():
            x, y, z = each.position.round(3).tolist()
            earlier = [old for old in record.sightings if math.dist(old[:2], (x, y)) < _SAME]
            sides = max((old.sides for old in earlier), key=len, default=())
            sightings.append(Sighting(x, y, z, each.class_id, round(each.belief, 4), sides))
        self._remembered = [
            old
            for old in self._remembered
            if all(math.dist(old[:2], new[:2]) >= _SAME for new in sightings)
        ]
        record.sightings = (*sightings, *self._remembered)

    def _follow_the_map(self) -> None:
        """Moves the glances as SLAM has moved the places where they were taken."""
        record, camera = self.pilot.record, self.pilot.robot.profile.camera
        if not (record.glances and camera and (path := self.pilot.corrected_trajectory())):
            return
        base_from_camera = Pose(*camera.position[:2], camera.yaw)
        first, last = path.stamps.min(), path.stamps.max()
        poses = path.at(np.array([each.stamp for each in record.glances])).tolist()
        record.glances = tuple(
            each._replace(camera=Pose(*pose) @ base_from_camera)
            if first <= each.stamp <= last
            else each
            for each, pose in zip(record.glances, poses)
        )


def _places(things: Sequence[Sequence[object]]) -> np.ndarray:
    return np.reshape([each[:2] for each in things], (-1, 2)).astype(float)
