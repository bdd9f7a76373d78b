"""CARMEN logs, plain or gzipped. The lines' layout is that of CARMEN's readlog.c."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from pathlib import Path
from typing import BinaryIO, Iterator, NamedTuple, cast

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose, compose_rows, invert_rows
from fieldhand.core.scan import Observation, Scan
from fieldhand.formats.files import read_head, reporting, text_encoding
from fieldhand.formats.log import Log, LogChoices

GZIP_MAGIC = b"\x1f\x8b"
_LONGEST_LINE = 1_000_000  # characters; it keeps a binary file from filling the memory
_OFFSET = "robot_frontlaser_offset"
_LONGEST_MOUNT = 3.0  # m from the base to its laser
_STEADY = 0.05  # m and rad by which the two poses of a typical line may disagree with the mounting


class _Line(NamedTuple):
    scan: Scan
    poses: list[float]  # the laser's, then the base's


def read_carmen(path: Path, choices: LogChoices) -> Log:
    """The front laser's scans. Logs often hold each scan twice, as FLASER and as ROBOTLASER1."""
    parsers = {"FLASER": _parse_flaser, "ROBOTLASER1": _parse_robot_laser}
    found: dict[str, list[_Line]] = {kind: [] for kind in parsers}
    warnings: list[str] = []
    damaged: list[int] = []
    offset = 0.0
    with np.errstate(over="ignore"):  # a range too large for float32 is rightly infinite
        for number, line in enumerate(_lines(path, warnings), start=1):
            kind, *words = line.split() or [""]
            try:
                if kind in parsers:
                    found[kind].append(parsers[kind](words))
                elif kind == "PARAM" and words[:1] == [_OFFSET]:
                    (offset,) = _finite(words[1:2])
            except (ValueError, IndexError):
                damaged.append(number)

    # ROBOTLASER1 states its beam angles, where FLASER leaves them to custom.
    kind = "ROBOTLASER1" if 2 * len(found["ROBOTLASER1"]) > len(found["FLASER"]) else "FLASER"
    if not found[kind]:
        if damaged:
            raise BadInput(path, "no laser line in it can be read", f"line {damaged[0]}")
        raise BadInput(path, "not a ROS bag, nor a CARMEN log with FLASER or ROBOTLASER1 lines")
    if damaged:
        warnings.append(f"skipped {len(damaged)} damaged line(s), the first at line {damaged[0]}")
    observations = _observations(found[kind], offset, choices, warnings)
    return Log(observations, {"format": "carmen", "scans": kind}, warnings)


def _lines(path: Path, warnings: list[str]) -> Iterator[str]:
    is_zipped = read_head(path, 2) == GZIP_MAGIC
    with reporting(path), gzip.open(path) if is_zipped else path.open("rb") as file:
        line = ""
        try:
            encoding = text_encoding(file.read(4))
            file.seek(0)
            text = io.TextIOWrapper(cast(BinaryIO, file), encoding, errors="replace")
            for line in iter(lambda: text.readline(_LONGEST_LINE), ""):
                yield line
        except (EOFError, zlib.error, gzip.BadGzipFile):
            if not line:
                raise BadInput(path, "the compressed file is cut short or damaged") from None
            warnings.append("the compressed file is cut short or damaged; read as far as it goes")
        if line.strip("\x1a \t") and not line.endswith("\n"):
            warnings.append("its last line has no end, so it may be cut short; read up to there")


def _parse_flaser(words: list[str]) -> _Line:
    """From: count, ranges, laser pose, base pose, stamp, host, logger's time."""
    count = int(words[0])
    ranges, rest = _ranges(words[1:], count), words[count + 1 :]
    if count in (400, 401):  # a SICK's quarter-degree mode, which spans 100 degrees
        first, increment = math.radians(-50), math.radians(0.25)
    else:  # half a turn; an even count lacks the last beam of the 181 or 361
        first, increment = -math.pi / 2, math.pi / (count - count % 2)
    return _Line(Scan(_stamp(rest[6:]), ranges, first, increment, 0.0, math.inf), _finite(rest[:6]))


def _parse_robot_laser(words: list[str]) -> _Line:
    """From: 7 fields of geometry, ranges and remissions with counts, 2 poses, 5 others, stamp."""
    first, _, increment, range_max = _finite(words[1:5])
    count = int(words[7])
    ranges = _ranges(words[8:], count)
    rest = words[9 + count + max(0, int(words[8 + count])) :]
    others = 5 if _is_number(rest[11]) else 4  # early logs lack turn_axis
    stamp = _stamp(rest[6 + others :])
    return _Line(Scan(stamp, ranges, first, increment, 0.0, range_max), _finite(rest[:6]))


def _ranges(words: list[str], count: int) -> np.ndarray:
    if not 2 <= count <= len(words):
        raise ValueError
    return np.array(words[:count], np.float32)


def _stamp(words: list[str]) -> float:
    """From: stamp, host, logger's time. The host shows that the line is whole up to there."""
    stamp, host, *others = words
    if len(others) != 1 and _is_number(host):  # the count was wrong, and these are other fields
        raise ValueError
    return _finite([stamp])[0]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _finite(words: list[str]) -> list[float]:
    numbers = [float(word) for word in words]
    if not all(map(math.isfinite, numbers)):
        raise ValueError
    return numbers


def _observations(
    lines: list[_Line], offset: float, choices: LogChoices, warnings: list[str]
) -> list[Observation]:
    """The laser is bolted on. Where the two poses say otherwise, one of them is not odometry."""
    lasers, bases = np.hsplit(np.array([line.poses for line in lines]), 2)
    mountings = compose_rows(invert_rows(bases), lasers)
    middle = Pose(*mountings[np.argsort(mountings[:, 0])[len(lines) // 2]].tolist())
    errors = compose_rows(np.tile(middle.inverse(), (len(lines), 1)), mountings)
    mounting = middle @ Pose(*np.median(errors, axis=0).tolist())
    if mounting.length > _LONGEST_MOUNT or np.median(np.abs(errors), axis=0).max() > _STEADY:
        mounting = Pose(offset)
        warnings.append(f"its laser and base poses disagree; took the laser as {offset:g} m ahead")
        if not np.ptp(bases, axis=0).any():
            bases = compose_rows(lasers, np.tile(mounting.inverse(), (len(lines), 1)))
    base_from_sensor = (choices.laser_pose or mounting).matrix()
    has_odometry = (
        choices.use_odometry and bases.any()
    )  # converters write zeros where there is none
    return [
        Observation(line.scan, base_from_sensor, Pose(*base) if has_odometry else None)
        for line, base in zip(lines, bases.tolist())
    ]
