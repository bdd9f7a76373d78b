"""The survey: WaitForZone, GotZone, GotWaypoint, and a measurement at each waypoint."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.tour import MOST_STOPS
from fieldhand.coverage.trail import corrected
from fieldhand.coverage.waypoints import STRIP, Waypoints, find_waypoints, in_tour_order
from fieldhand.missions.interface import Reading
from fieldhand.missions.job import Measurement, Miss
from fieldhand.missions.machine import ENDED, Task
from fieldhand.missions.pilot import MOST_TRIES, Pilot
from fieldhand.missions.steps import Survey
from fieldhand.navigation.plan import Target

_TOLERANCE = 0.35  # m by which a waypoint may be moved to a safe place
_SLACK = 0.3  # m; after a whole tour, only floor that is clearly new gets waypoints


class SurveyTask(Task):
    def __init__(self) -> None:
        super().__init__(
            ("WaitForZone", self._wait_for_zone, {"zone": "GotZone", ENDED: ENDED}),
            ("GotZone", self._got_zone, {"waypoint": "GotWaypoint", "zone_done": "WaitForZone"}),
            ("GotWaypoint", self._got_waypoint, {"measured": "GotZone", "missed": "GotZone"}),
        )

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        assert isinstance(pilot.job.step, Survey)
        self._settings = pilot.job.step
        self._tour: deque[tuple[np.ndarray, int]] = deque()  # waypoints, with their zones
        self._zone, self._has_toured = STRIP, False
        pilot.robot.read(self._settings.source)

    def _wait_for_zone(self) -> str:
        if not self._tour:
            self.pilot.job.activity = "planning the tour"
            self._follow_the_map()
            self._tour.extend(zip(*self.pilot.think(self._plan, self.pilot.reach())))
        if not self._tour:
            return self.conclude(self._share())
        self._zone = self._tour[0][1]
        return "zone"

    def _got_zone(self) -> str:
        return "waypoint" if self._tour and self._tour[0][1] == self._zone else "zone_done"

    def _got_waypoint(self) -> str:
        pilot, record = self.pilot, self.pilot.record
        record.share = self._share()
        pilot.job.activity = f"{len(record.measurements)} measured, {len(self._tour)} to go"
        x, y = self._tour[0][0].tolist()
        target = Target(Pose(x, y), _TOLERANCE, any_heading=True)
        outcome = pilot.go(target, self._settings.patience)
        measurement = self._measure((x, y)) if outcome is Outcome.SUCCEEDED else None

        self._tour.popleft()
        tries = sum(each.tries for each in record.misses if each[:2] == (x, y))
        record.misses = tuple(each for each in record.misses if each[:2] != (x, y))
        if measurement is None:
            record.misses += (Miss(x, y, outcome, tries + 1),)
            return "missed"
        record.measurements += (measurement,)
        return "measured"

    def _measure(self, waypoint: tuple[float, float]) -> Measurement:
        """Only a reading that comes after the robot has stopped is of this place."""
        robot, pose, arrived = self.pilot.robot, self.pilot.pose(), self.pilot.robot.now()

        def fresh() -> Reading | None:
            reading = robot.read(self._settings.source)
            is_good = reading and reading.stamp >= arrived and math.isfinite(reading.value)
            return reading if is_good else None

        reading = self.pilot.until(fresh, self._settings.wait)
        value, label = (reading.value, reading.label) if reading else (None, "")
        return Measurement(arrived, pose.x, pose.y, value, label, waypoint)

    def _plan(self, reach: Reach) -> Waypoints:
        """What has no measurement yet; and once that has been toured, the misses as well."""
        record = self.pilot.record
        served = _points([*(each.waypoint for each in record.measurements), *record.misses])
        waypoints = find_waypoints(reach, self._settings.zones, served, _SLACK * self._has_toured)
        if self._has_toured or not len(waypoints.points):
            again = _points([each for each in record.misses if each.tries < MOST_TRIES])
            zones = np.append(waypoints.zones, np.full(len(again), STRIP))
            waypoints = Waypoints(np.vstack([waypoints.points, again]), zones)
        self._has_toured = len(waypoints.points) <= MOST_STOPS
        return in_tour_order(reach, waypoints, self.pilot.home)

    def _follow_the_map(self) -> None:
        """Moves the measurements as SLAM has moved the places where they were taken."""
        record = self.pilot.record
        if record.measurements and (trajectory := self.pilot.corrected_trajectory()):
            taken = np.array([each[:3] for each in record.measurements])
            shifts = corrected(taken[:, 0], taken[:, 1:], trajectory) - taken[:, 1:]
            record.measurements = tuple(
                each._replace(
                    x=each.x + dx,
                    y=each.y + dy,
                    waypoint=(each.waypoint[0] + dx, each.waypoint[1] + dy),
                )
                for each, (dx, dy) in zip(record.measurements, shifts.tolist())
            )

    def _share(self) -> float:
        record = self.pilot.record
        count = len(record.measurements)
        return count / max(1, count + len(record.misses) + len(self._tour))


def _points(places: Sequence[Sequence[Any]]) -> np.ndarray:
    return np.reshape([each[:2] for each in places], (-1, 2))
