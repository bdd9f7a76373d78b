"""CARMEN logs, plain or gzipped."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from pathlib import Path
from typing import BinaryIO, Iterator, cast

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation, Scan
from fieldhand.formats.files import read_head, reporting, text_encoding
from fieldhand.formats.log import Log, LogChoices

GZIP_MAGIC = b"\x1f\x8b"
_LONGEST_LINE = 1_000_000  # characters; it keeps a binary file from filling the memory


def read_carmen(path: Path, choices: LogChoices) -> Log:
    """The front laser's scans. Logs often hold each scan twice, as FLASER and as ROBOTLASER1."""
    parsers = {"FLASER": _parse_flaser, "ROBOTLASER1": _parse_robot_laser}
    found: dict[str, list[Observation]] = {kind: [] for kind in parsers}
    warnings: list[str] = []
    damaged: list[int] = []
    for number, line in enumerate(_lines(path, warnings), start=1):
        kind, *words = line.split() or [""]
        if kind in parsers:
            try:
                scan, laser, base = parsers[kind](words)
            except (ValueError, IndexError):
                damaged.append(number)
                continue
            found[kind].append(_observe(scan, laser, base, choices))

    # ROBOTLASER1 states its beam angles, where FLASER leaves them to custom.
    kind = "ROBOTLASER1" if 2 * len(found["ROBOTLASER1"]) > len(found["FLASER"]) else "FLASER"
    if not found[kind]:
        if damaged:
            raise BadInput(path, "no laser line in it can be read", f"line {damaged[0]}")
        raise BadInput(path, "not a ROS bag, nor a CARMEN log with FLASER or ROBOTLASER1 lines")
    if damaged:
        warnings.append(
            f"skipped {len(damaged)} damaged or cut-short line(s), the first at line {damaged[0]}"
        )
    return Log(found[kind], {"format": "carmen", "scans": kind}, warnings)


def _lines(path: Path, warnings: list[str]) -> Iterator[str]:
    is_zipped = read_head(path, 2) == GZIP_MAGIC
    with reporting(path), gzip.open(path) if is_zipped else path.open("rb") as file:
        try:
            encoding = text_encoding(file.read(4))
            file.seek(0)
            text = io.TextIOWrapper(cast(BinaryIO, file), encoding, errors="replace")
            yield from iter(lambda: text.readline(_LONGEST_LINE), "")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            warnings.append("the compressed file is cut short or damaged; read as far as it goes")


def _parse_flaser(words: list[str]) -> tuple[Scan, Pose, Pose]:
    """From: count, ranges, laser pose, base pose, stamp, host, logger's time."""
    count = int(words[0])
    if count < 2 or len(words) < count + 9:  # the host shows that the stamp was not cut
        raise ValueError
    ranges = np.array(words[1 : count + 1], np.float32)
    *poses, stamp = _finite(words[count + 1 : count + 8])
    # Half a turn; an even count lacks the last beam of the 181 or 361.
    increment = math.pi / (count - count % 2)
    scan = Scan(stamp, ranges, -math.pi / 2, increment, 0.0, math.inf)
    return scan, Pose(*poses[:3]), Pose(*poses[3:])


def _parse_robot_laser(words: list[str]) -> tuple[Scan, Pose, Pose]:
    """From: 7 fields of geometry, ranges and remissions with counts, 2 poses, 5 others, stamp."""
    start, _, increment, range_max = _finite(words[1:5])
    count = int(words[7])
    ranges = np.array(words[8 : 8 + count], np.float32)
    rest = words[9 + count + int(words[8 + count]) :]
    if count < 2 or len(rest) < 13:
        raise ValueError
    *poses, stamp = _finite([*rest[:6], rest[11]])
    return Scan(stamp, ranges, start, increment, 0.0, range_max), Pose(*poses[:3]), Pose(*poses[3:])


def _finite(words: list[str]) -> list[float]:
    numbers = [float(word) for word in words]
    if not all(map(math.isfinite, numbers)):
        raise ValueError
    return numbers


def _observe(scan: Scan, laser: Pose, base: Pose, choices: LogChoices) -> Observation:
    mounting = choices.laser_pose or base.to(laser)
    return Observation(scan, mounting.matrix(), base if choices.use_odometry else None)
