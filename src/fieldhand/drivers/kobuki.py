"""The Kobuki's serial protocol, in both directions: the simulated base speaks the other side.

A frame is AA 55, a length, sub-payloads (id, length, data), and the XOR of all after the AA 55.
"""

from __future__ import annotations

import enum
import operator
import struct
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Dict

from fieldhand.core.kinematics import Velocity, clamp

BAUD = 115200
FEEDBACK_PERIOD = 0.02  # s

Payload = Dict[int, bytes]  # sub-payloads by id

_HEADER = b"\xaa\x55"
_HALF_TRACK = 115  # mm, as the firmware assumes
_BASE_CONTROL = _BASIC_SENSORS = 0x01
_INERTIAL, _CURRENT = 0x04, 0x06
_COMMAND = struct.Struct("<hh")
_BASIC = struct.Struct("<HBBBHHbbBBBB")
_GYRO = struct.Struct("<hh3x")


class Side(enum.IntFlag):
    """Bits of the bumper and of the cliff sensors."""

    RIGHT = 1
    CENTRE = 2
    LEFT = 4


class Wheel(enum.IntFlag):
    """Bits of the wheel-drop switches."""

    RIGHT = 1
    LEFT = 2


@dataclass(frozen=True)
class Feedback:
    clock: int  # ms; wraps at 65536, as the encoders do
    ticks: tuple[int, int]  # left, right
    bumper: int = 0
    cliff: int = 0
    wheel_drop: int = 0
    pwm: tuple[int, int] = (0, 0)
    charger: int = 0  # 0 discharging; 2 and 18 full; 6 and 22 charging
    voltage: float = 0.0
    heading: float | None = None  # degrees, counter-clockwise
    turn_rate: float = 0.0  # degrees a second
    currents: tuple[float, float] | None = None  # A


class FrameReader:
    """Finds frames in a stream of bytes, however it is split and whatever lies between them."""

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Payload]:
        is_one_frame = data[:2] == _HEADER and len(data) > 3 and len(data) == data[2] + 4
        if is_one_frame and not self._buffer and data.find(_HEADER, 1) < 0:  # as nearly always
            payload = _unpack(data[2:])
            if payload:
                return [payload]
        self._buffer += data
        payloads = []
        while found := self._first_to_end():
            start, end, payload = found
            payloads.append(payload)
            self.skipped_bytes += start
            del self._buffer[:end]
        keep = self._first_unfinished()
        self.skipped_bytes += keep
        del self._buffer[:keep]
        return payloads

    def _first_to_end(self) -> tuple[int, int, Payload] | None:
        """Going by ends, a false header with a long length cannot hold up the frames behind it."""
        found, limit = None, len(self._buffer)
        start = self._buffer.find(_HEADER)
        while 0 <= start < limit - 2:
            end = start + self._buffer[start + 2] + 4
            if end <= limit and (payload := _unpack(bytes(self._buffer[start + 2 : end]))):
                found, limit = (start, end, payload), end - 1
            start = self._buffer.find(_HEADER, start + 1)
        return found

    def _first_unfinished(self) -> int:
        size = len(self._buffer)
        start = self._buffer.find(_HEADER)
        while start >= 0:
            if start + 2 >= size or start + self._buffer[start + 2] + 4 > size:
                return start
            start = self._buffer.find(_HEADER, start + 1)
        return size - self._buffer.endswith(_HEADER[:1])


@lru_cache(maxsize=2)  # each is sent several times
def encode_command(velocity: Velocity) -> bytes:
    """Base control: the outer wheel's speed in mm/s, and the turn's radius in mm."""
    linear, angular = 1000 * velocity.linear, velocity.angular
    if abs(angular) < 1e-4:
        speed, radius = linear, 0.0
    elif abs(linear) < 0.1 or abs(linear / angular) < 2:  # a radius cut to 1 would mean a spin
        speed, radius = _HALF_TRACK * angular, 1.0
    else:
        radius = linear / angular
        speed = (radius + (_HALF_TRACK if radius > 0 else -_HALF_TRACK)) * angular
    fields = (int(round(clamp(value, 32767), 6)) for value in (speed, radius))
    return _pack({_BASE_CONTROL: _COMMAND.pack(*fields)})


def decode_command(payload: Payload) -> Velocity | None:
    if len(payload.get(_BASE_CONTROL, b"")) != _COMMAND.size:
        return None
    speed, radius = _COMMAND.unpack(payload[_BASE_CONTROL])
    if radius == 0:
        return Velocity(speed / 1000, 0.0)
    if radius == 1:
        return Velocity(0.0, speed / _HALF_TRACK)
    angular = speed / (radius + (_HALF_TRACK if radius > 0 else -_HALF_TRACK))
    return Velocity(angular * radius / 1000, angular)


def decode_feedback(payload: Payload) -> Feedback | None:
    """None for a frame without the basic sensors, such as an answer to a request."""
    basic, gyro = payload.get(_BASIC_SENSORS, b""), payload.get(_INERTIAL, b"")
    current = payload.get(_CURRENT, b"")
    if len(basic) != _BASIC.size:
        return None
    clock, bumper, drop, cliff, left, right, *pwm, _, charger, decivolts, _ = _BASIC.unpack(basic)
    heading, rate = _GYRO.unpack(gyro) if len(gyro) == _GYRO.size else (None, 0)
    return Feedback(
        clock=clock,
        ticks=(left, right),
        bumper=bumper,
        cliff=cliff,
        wheel_drop=drop,
        pwm=(pwm[0], pwm[1]),
        charger=charger,
        voltage=decivolts / 10,
        heading=None if heading is None else heading / 100,
        turn_rate=rate / 100,
        currents=(current[0] / 100, current[1] / 100) if len(current) == 2 else None,
    )


def encode_feedback(feedback: Feedback) -> bytes:
    switches = feedback.bumper, feedback.wheel_drop, feedback.cliff
    power = feedback.charger, round(feedback.voltage * 10)
    basic = _BASIC.pack(feedback.clock, *switches, *feedback.ticks, *feedback.pwm, 0, *power, 0)
    payload = {_BASIC_SENSORS: basic}
    if feedback.heading is not None:
        rate = round(clamp(feedback.turn_rate * 100, 32767))
        payload[_INERTIAL] = _GYRO.pack(round(feedback.heading * 100), rate)
    if feedback.currents is not None:
        payload[_CURRENT] = bytes(round(amperes * 100) for amperes in feedback.currents)
    return _pack(payload)


def _pack(payload: Payload) -> bytes:
    body = b"".join([b"%c%c%b" % (id_, len(data), data) for id_, data in payload.items()])
    return b"%b%c%b%c" % (_HEADER, len(body), body, reduce(operator.xor, body, len(body)))


def _unpack(checked: bytes) -> Payload | None:
    """From the length byte to the checksum. The sub-payloads must fill the frame exactly."""
    if checked[0] < 3 or reduce(operator.xor, checked):
        return None
    payload, offset, end = {}, 1, len(checked) - 1
    while offset < end:
        following = offset + 2 + checked[offset + 1]
        payload[checked[offset]] = checked[offset + 2 : following]
        offset = following
    return payload if offset == end else None
