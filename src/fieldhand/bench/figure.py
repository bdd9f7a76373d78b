"""A measured figure, and the data and the yardstick that benchmarks share."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldhand.formats.files import shipped


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    baseline: str = ""  # what others reach

    @property
    def is_met(self) -> bool:
        is_low_enough = self.at_most is None or self.value <= self.at_most
        return bool(is_low_enough and (self.at_least is None or self.value >= self.at_least))

    @property
    def target(self) -> str:
        if self.at_most is not None:
            return f"<= {self.at_most:g}"
        return "" if self.at_least is None else f">= {self.at_least:g}"


class Skipped(Exception):
    """A benchmark cannot run here, for the reason given."""


class Usage(NamedTuple):
    output: str
    cpu: float  # s, user and system
    wall: float  # s
    memory: float  # MB, at its peak


def public_data(folder: str) -> Path:
    checkout = shipped("package.xml").parent
    path = Path(os.environ.get("FIELDHAND_DATA") or checkout.parent / "shared" / "data") / folder
    if not path.is_dir():
        raise Skipped(f"no public data in {path}; set FIELDHAND_DATA")
    return path


def run_command(*arguments: object) -> Usage:
    """Runs `fieldhand` in a process of its own, so that start-up counts too."""
    launcher = "from fieldhand.cli.main import main; raise SystemExit(main())"
    command = [sys.executable, "-c", launcher, *map(str, arguments)]
    started = time.monotonic()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        usage: resource.struct_rusage
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.WEXITSTATUS(status) if os.WIFEXITED(status) else 1
        output.seek(0)
        times = usage.ru_utime + usage.ru_stime, time.monotonic() - started
        return Usage(output.read(), *times, usage.ru_maxrss / 1000)


def calibration_seconds() -> float:
    """CPU time of a fixed loop, half interpreter and half numpy, to compare machines by."""
    numbers = np.random.default_rng(0).random(200_000)
    started, total = time.process_time(), 0.0
    for count in range(5_000_000):
        total += count * 0.5
    for _ in range(100):
        total += np.sin(numbers).sum()
    return time.process_time() - started
