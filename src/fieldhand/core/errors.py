"""The two ways in which things go wrong: input that cannot be used, and work that fails."""

from __future__ import annotations

from enum import Enum


class BadInput(Exception):
    """A file, argument or parameter cannot be used. Reads as one line: source, place, cause."""

    def __init__(self, source: object, cause: str, place: str = "") -> None:
        parts = (" ".join(str(source).splitlines()), place, " ".join(cause.split()))
        super().__init__(": ".join(part for part in parts if part))


class Outcome(str, Enum):
    """How a plan, a goal or a mission ended. Clients may rely on the values."""

    SUCCEEDED = "succeeded"
    CANCELLED = "cancelled"
    INVALID_GOAL = "invalid_goal"
    INVALID_MISSION = "invalid_mission"
    UNKNOWN_FRAME = "unknown_frame"
    GOAL_OFF_MAP = "goal_off_map"
    GOAL_BLOCKED = "goal_blocked"
    START_BLOCKED = "start_blocked"
    NO_PATH = "no_path"
    NO_MAP = "no_map"
    PATH_BLOCKED = "path_blocked"
    NO_PLANNER = "no_planner"
    NO_NAVIGATION = "no_navigation"
    STALE_SCAN = "stale_scan"
    STALE_POSE = "stale_pose"
    LOST = "lost"
    E_STOP = "e_stop"
    OVERRIDDEN = "overridden"
    NO_SAFETY = "no_safety"
    BLIND_AHEAD = "blind_ahead"
    BLIND_BEHIND = "blind_behind"
    HAZARD = "hazard"
    STUCK = "stuck"
    MAP_RESET = "map_reset"
    CLOCK_JUMPED = "clock_jumped"
    NO_FLOOR = "no_floor"
    POLYGON_OFF_MAP = "polygon_off_map"
    TIMED_OUT = "timed_out"
    STILL_UNSEEN = "still_unseen"
    INCOMPLETE = "incomplete"
    LOW_BATTERY = "low_battery"
    NO_RECOGNIZER = "no_recognizer"
    UNKNOWN_OBJECT = "unknown_object"
    NOT_FOUND = "not_found"

    def __str__(self) -> str:
        return self.value

    @property
    def explained(self) -> str:
        """The name, a colon and a phrase for people."""
        return f"{self.value}: {_MEANINGS[self]}"


_MEANINGS = {
    Outcome.SUCCEEDED: "done",
    Outcome.CANCELLED: "cancelled, or displaced by a newer goal",
    Outcome.INVALID_GOAL: "the goal is not finite, or its quaternion is not a level rotation",
    Outcome.INVALID_MISSION: "the mission cannot be read",
    Outcome.UNKNOWN_FRAME: "tf does not connect the goal's frame to the map",
    Outcome.GOAL_OFF_MAP: "the goal is too far outside the map",
    Outcome.GOAL_BLOCKED: "the robot does not fit at the goal",
    Outcome.START_BLOCKED: "the map shows the robot inside an obstacle",
    Outcome.NO_PATH: "no way to the goal is wide enough for the robot",
    Outcome.PATH_BLOCKED: "something that the sensors see stays in the way",
    Outcome.NO_MAP: "there is no map yet",
    Outcome.NO_PLANNER: "the planner does not answer",
    Outcome.NO_NAVIGATION: "move_base does not answer",
    Outcome.STALE_SCAN: "laser scans stopped arriving, or hold no readings",
    Outcome.STALE_POSE: "the robot's pose stopped arriving",
    Outcome.LOST: "the scans do not fit the map, and the robot has not found itself again",
    Outcome.E_STOP: "the emergency stop is on",
    Outcome.OVERRIDDEN: "teleoperation holds the wheels",
    Outcome.NO_SAFETY: "the safety node does not answer",
    Outcome.BLIND_AHEAD: "the laser does not cover the way ahead",
    Outcome.BLIND_BEHIND: "it would have to reverse over floor that no sensor has seen",
    Outcome.HAZARD: "a bumper, cliff sensor or wheel drop holds the base",
    Outcome.STUCK: "the robot made no progress",
    Outcome.MAP_RESET: "the map was replaced, so the goal's place is no longer known",
    Outcome.CLOCK_JUMPED: "the clock went backwards",
    Outcome.NO_FLOOR: "the map has no free floor that the robot fits on",
    Outcome.POLYGON_OFF_MAP: "the polygon holds no floor that the whole tool can get onto",
    Outcome.TIMED_OUT: "the robot did not get there in the time allowed",
    Outcome.STILL_UNSEEN: "the robot went there, and the laser showed no more of the place",
    Outcome.INCOMPLETE: "more than a tenth of the work could not be done",
    Outcome.LOW_BATTERY: "the battery is low, so the robot broke off to go home",
    Outcome.NO_RECOGNIZER: "the profile has no camera, or the recognizer sends no frames",
    Outcome.UNKNOWN_OBJECT: "the library is empty, or lacks an object that was asked for",
    Outcome.NOT_FOUND: "the robot has seen the floor, and found none or too few",
}
