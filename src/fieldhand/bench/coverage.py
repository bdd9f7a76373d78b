"""Coverage and zones: their speed on a floor of 100 x 100 m at 5 cm."""

from __future__ import annotations

import time
from functools import partial
from typing import Callable, Iterator

import numpy as np

from fieldhand.bench.figure import Figure, public_data
from fieldhand.coverage.area import Coverage, Uncovered
from fieldhand.coverage.cell_list import centres_of, mask_of
from fieldhand.coverage.floor import Floor
from fieldhand.coverage.zones import ZoneSettings, make_zones
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layers import Layers

_RADIUS = 0.5  # m
_PLACES = 20_000  # in the trail: a kilometre's worth
_STARTS, _UPDATES = 5, 100


def speed() -> Iterator[Figure]:
    """The poses are scattered over the free floor, its inflation included."""
    layers = Layers(load_map(public_data("maps") / "nav2_100by100" / "100by100_10.yaml"))
    clearance = load_robot().body.shape.outer_radius
    floor, rng = Floor.of(layers, clearance), np.random.default_rng(0)
    free = np.argwhere(floor.is_free)[:, ::-1]
    trail, poses = (floor.grid.to_metres(rng.choice(free, n) + 0.5) for n in (_PLACES, _UPDATES))
    coverage = Coverage(clearance, _RADIUS)

    def update(point: np.ndarray) -> Uncovered:
        coverage.visit(0.0, point)
        left = coverage.uncovered()
        assert left is not None
        make_zones(*left, ZoneSettings())
        return left

    def from_scratch() -> None:
        coverage.set_layers(layers)
        update(poses[0])

    def as_a_list() -> None:
        mask_of(centres_of(*left)[:, :2], left.grid.resolution)

    scratch = max(_seconds(from_scratch) for _ in range(_STARTS))
    yield Figure("coverage and zones from scratch, worst", scratch, "s", 0.5)
    updates = [1000 * _seconds(partial(update, point)) for point in poses]
    yield Figure("both for a new pose, median", float(np.median(updates)), "ms", 20)
    yield Figure("both for a new pose, worst", max(updates), "ms", 20)
    left = update(poses[0])
    yield Figure("cells left", int(left.mask.sum()), "")
    yield Figure("those into a list and back, as between the nodes", _seconds(as_a_list), "s")
    for point in trail:
        coverage.visit(0.0, point)
    yield Figure(f"from scratch after {_PLACES} poses", _seconds(from_scratch), "s", 0.5)


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started
