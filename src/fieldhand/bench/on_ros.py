"""The nodes under roslaunch at real speed, with a simulator that waits for nobody."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Iterator

from tqdm import tqdm

from fieldhand.bench.barn import courses, figures
from fieldhand.bench.figure import Figure, Skipped, public_data
from fieldhand.sim.scorer import Score

_SAMPLE = 12  # worlds, evenly from the easiest to the hardest


def barn() -> Iterator[Figure]:
    worlds, every = public_data("barn") / "barn.npz", courses()
    indices = [round(step * (len(every) - 1) / (_SAMPLE - 1)) for step in range(_SAMPLE)]
    scores = []
    for index in tqdm(indices, disable=None, leave=False):
        with _trial("barn", worlds.absolute(), index) as folder:
            scores.append(Score.load(folder))
    yield from figures([every[index] for index in indices], scores)


def load() -> Iterator[Figure]:
    """Everything but the simulator: roslaunch, the ROS master and rosout count too."""
    for robot in ("kobuki", "jackal"):
        with _trial("load", robot) as folder:
            run = json.loads((folder / "load.json").read_text())
        stack = [each for each in run["processes"] if each["name"] != "simulator"]
        busiest = max(stack, key=lambda each: each["cores"])
        yield Figure(f"{robot}: tours completed", run["outcome"] == "succeeded", "", at_least=1)
        yield Figure(f"{robot}: CPU", sum(each["cores"] for each in stack), "cores", 0.6)
        yield Figure(f"{robot}: CPU of {busiest['name']}, the busiest", busiest["cores"], "cores")
        yield Figure(f"{robot}: memory", sum(each["MB"] for each in stack) / 1000, "GB", 1.2)


@contextmanager
def _trial(name: str, *arguments: object) -> Iterator[Path]:
    """Runs it in a process of its own, since only that may import ROS. Yields its results."""
    if not shutil.which("roslaunch"):
        raise Skipped(f"it needs ROS; use ./run bench ros-{name}")
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fieldhand.ros.trials", name, folder, *map(str, arguments)]
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
            sys.stderr.write(Path(folder, "roslaunch.log").read_text())
            raise RuntimeError(f"the trial did not run to its end: {' '.join(command[3:])}")
        yield Path(folder)
