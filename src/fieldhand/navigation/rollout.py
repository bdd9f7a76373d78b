"""Drives a band in the mind's eye, in several styles, within the robot's accelerations."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel

PURSUE, HOLD_THE_LINE = 0, 1  # steer at a point ahead, or as the band does and correct the error
LINEAR, ANGULAR, PROGRESS, ASIDE, ASKEW = range(3, 8)  # a state's columns, after x, y and yaw

_LOOKAHEAD_TIME = 0.4  # s
_LEAST_AIM = 0.08  # m; steering at a point that is nearer would swing the robot about
_PERSONAL_SPACE = 0.4  # m round where someone will be


@inline
def _wrapped(angle: float) -> float:
    return angle - math.tau * np.floor(angle / math.tau + 0.5)


@inline
def _clamped(value: float, limit: float) -> float:
    return min(limit, max(-limit, value))


@inline
def _at(band: np.ndarray, column: int, place: float) -> float:
    """Between the nodes, and no further than the ends."""
    place = min(max(place, 0.0), len(band) - 1.0)
    node = min(int(place), len(band) - 2)
    return band[node, column] + (place - node) * (band[node + 1, column] - band[node, column])


@inline
def _speed_at(band: np.ndarray, place: float) -> float:
    """Braking evenly between the nodes, and more gently over the last centimetres."""
    node = min(int(max(place, 0.0)), len(band) - 2)
    share = min(max(place - node, 0.0), 1.0)
    return math.sqrt(band[node, 4] ** 2 * (1 - share) + band[node + 1, 4] ** 2 * share)


@kernel("f8[:, :, ::1](f8[:, ::1], f8[:, ::1], f8[::1], f8, f8, f8[::1])")
def roll_out(
    band: np.ndarray,
    styles: np.ndarray,
    durations: np.ndarray,
    linear: float,
    angular: float,
    limits: np.ndarray,
) -> np.ndarray:
    """States (styles, steps, 8) from the origin. The band's headings are the way it is travelled.

    A style is a way of steering, a look-ahead (m), the share of the band's speed, and the bearing
    (rad) at which it stops to turn. `limits` is the turn rate, both accelerations and the tightest
    curvature, which is infinite for a robot that turns on the spot.
    """
    turn_rate, acceleration, turn_acceleration, tightest = (
        limits[0],
        limits[1],
        limits[2],
        limits[3],
    )
    last = len(band) - 1
    spacing = max(1e-6, np.hypot(np.diff(band[:, 0].copy()), np.diff(band[:, 1].copy())).mean())
    end_cos, end_sin = math.cos(band[last, 2]), math.sin(band[last, 2])
    states = np.empty((len(styles), len(durations), 8))
    for k in range(len(styles)):
        steering, lookahead, share, stop_at = styles[k, 0], styles[k, 1], styles[k, 2], styles[k, 3]
        x = y = yaw = place = 0.0
        v, w = linear, angular
        for step in range(len(durations) + 1):
            heading = _at(band, 2, place)
            dx, dy = x - _at(band, 0, place), y - _at(band, 1, place)
            place += (dx * math.cos(heading) + dy * math.sin(heading)) / spacing
            place = min(max(place, 0.0), last)
            aside = dy * math.cos(heading) - dx * math.sin(heading)
            ahead, left = lookahead + _LOOKAHEAD_TIME * abs(v), (last - place) * spacing
            if steering == PURSUE:
                aim, beyond = place + ahead / spacing, max(0.0, _LEAST_AIM - left)
                dx = _at(band, 0, aim) + beyond * end_cos - x
                dy = _at(band, 1, aim) + beyond * end_sin - y
                bearing = _wrapped(math.atan2(dy, dx) - yaw)
                curvature = 2 * math.sin(bearing) / max(math.sqrt(dx * dx + dy * dy), _LEAST_AIM)
            else:
                bearing = _wrapped(_at(band, 2, place) - yaw - math.atan(aside / ahead))
                curvature = _at(band, 3, place + 0.1 * abs(v) / spacing) + 4 * bearing / ahead
            if step:
                askew = _wrapped(_at(band, 2, place + 0.2 / spacing) - yaw)
                states[k, step - 1] = x, y, yaw, v, w, place * spacing, aside, askew
            if step == len(durations):
                break

            dt, curvature = durations[step], _clamped(curvature, tightest)
            wanted = share * _speed_at(band, place + abs(v) * dt / spacing)
            wanted = min(wanted, 0.8 * turn_rate / max(abs(curvature), 1e-9))
            if band[last, 4] == 0:
                wanted = min(wanted, 0.03 + max(2.0, acceleration) * left)
            if tightest == np.inf:
                wanted *= max(0.0, 1 - (bearing / stop_at) ** 2)
            v += _clamped(wanted - v, acceleration * dt)
            turn = curvature * v
            if tightest == np.inf:
                on_the_spot = min(3 * abs(bearing), math.sqrt(turn_acceleration * abs(bearing)))
                if abs(turn) < on_the_spot and (steering == PURSUE or wanted == 0):
                    turn = math.copysign(on_the_spot, bearing)
            w += _clamped(_clamped(turn, turn_rate) - w, turn_acceleration * dt)
            if tightest < np.inf:
                w = _clamped(w, abs(v) * tightest)
            x, y = x + v * dt * math.cos(yaw + w * dt / 2), y + v * dt * math.sin(yaw + w * dt / 2)
            yaw += w * dt
    return states


@kernel("f8[::1](f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8, f8)")
def rollout_costs(
    states: np.ndarray, room: np.ndarray, band: np.ndarray, margin: float, comfort: float
) -> np.ndarray:
    """For each rollout, given the `room` (styles, steps) in metres at each state, up to `comfort`.

    None pays for a tightness that the band itself has.
    """
    count, steps = room.shape
    spacing = max(1e-9, math.hypot(band[1, 0] - band[0, 0], band[1, 1] - band[0, 1]))
    costs, progress = np.empty(count), np.zeros(count)
    for k in range(count):
        has_touched, shortfall, aside = False, 0.0, 0.0
        for step in range(steps):
            along = states[k, step, PROGRESS]
            has_touched |= room[k, step] < margin - 1e-4
            if not has_touched:
                progress[k] = max(progress[k], along)
            offered = min(max(_at(band, 5, along / spacing), 0.04), comfort)
            shortfall += max(0.0, 1 - max(room[k, step], 0.0) / offered) ** 2 / steps
            aside += abs(states[k, step, ASIDE]) / steps
        askew = abs(states[k, -1, ASKEW])
        costs[k] = 0.6 * has_touched + 2.0 * shortfall + 1.5 * aside + 0.1 * askew
    return costs - progress / max(progress.max(), 0.1)


@kernel("f8[::1](f8[:, :, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8)")
def intrusions(
    states: np.ndarray, times: np.ndarray, movers: np.ndarray, outline: np.ndarray, direction: float
) -> np.ndarray:
    """How fast each rollout drives at where people will be. To stand and wait costs nothing."""
    back, front = outline[:, 0].min(), outline[:, 0].max()
    right, left = outline[:, 1].min(), outline[:, 1].max()
    totals, fastest = np.zeros(len(states)), 0.1
    for k in range(len(states)):
        for step, time in enumerate(times):
            cos, sin = math.cos(states[k, step, 2]), math.sin(states[k, step, 2])
            speed, closeness = abs(states[k, step, LINEAR]), 0.0
            for i in range(len(movers)):
                dx = movers[i, 0] + time * movers[i, 2] - states[k, step, 0]
                dy = movers[i, 1] + time * movers[i, 3] - states[k, step, 1]
                x, y = cos * dx + sin * dy, cos * dy - sin * dx
                if direction * x > 0:
                    out_x, out_y = max(back - x, x - front, 0.0), max(right - y, y - left, 0.0)
                    room = math.sqrt(out_x * out_x + out_y * out_y) - movers[i, 4]
                    closeness = max(closeness, min(1.0, 1 - room / _PERSONAL_SPACE))
            totals[k] += speed * closeness**2
            fastest = max(fastest, speed)
    return totals / (fastest * len(times))
