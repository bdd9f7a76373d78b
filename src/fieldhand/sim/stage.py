"""A world made ready for the camera: its walls, its solids and the look of every surface."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.sim import people
from fieldhand.sim.paint import ANCHOR, COLUMNS, CONTRAST, NORMAL, TINT
from fieldhand.sim.solids import Packed, ball, upright
from fieldhand.sim.things import Furniture, Thing
from fieldhand.sim.trace import FIRST_WALL
from fieldhand.sim.walls import walls_of
from fieldhand.sim.world import AnyWorld, DiscWorld, World

ROOM_HEIGHT = 2.5  # m

_POST_HEIGHT = 1.0  # m, of a world's discs
_FLOOR, _CEILING, _WALL = (170, 150, 125), (300, 300, 300), (200, 198, 188)  # RGB in full light
_PATTERNED, _FAINT = 0.7, 0.35  # contrasts of the room, and of what stands in it
_NECK = people.HEIGHT - 0.25
_PERSON = Packed.of(
    [upright(0, _NECK, people.RADIUS), ball((0.2, 0.2, 0.25), (0, 0, _NECK + 0.125))]
)


class Stage:
    """Without a world there is only a floor and a ceiling. `walls` is `textured` or `bare`."""

    def __init__(
        self,
        world: AnyWorld | None = None,
        things: Sequence[Thing] = (),
        furniture: Sequence[Furniture] = (),
        walls: str = "textured",
    ) -> None:
        self.walls = walls_of(world.grid) if isinstance(world, World) else np.empty((0, 4))
        pieces = [each.solids for each in things] + [each.solids for each in furniture]
        if isinstance(world, DiscWorld):
            post = upright(0, _POST_HEIGHT, world.radius)
            pieces += [[post.at(Pose(x, y))] for x, y in world.centres.tolist()]
        self._solids = Packed.of([solid for piece in pieces for solid in piece])
        looks = np.repeat(_random_looks(len(pieces)), [len(each) for each in pieces], axis=0)
        self._surfaces = np.vstack([self._room(_PATTERNED * (walls != "bare")), looks])

    def with_people(self, places: np.ndarray | None) -> tuple[Packed, np.ndarray]:
        """All solids, and the table of all surfaces, when people stand at `places` (n, 2)."""
        if places is None:
            return self._solids, self._surfaces
        each, count = len(_PERSON.kinds), len(places)
        shifts = np.repeat(np.pad(places, ((0, 0), (0, 1))), each, axis=0)
        crowd = Packed(*(np.concatenate([part] * count) for part in _PERSON))
        moves = crowd.unit_from_world
        moves[:, :3, 3] -= np.einsum("nij,nj->ni", moves[:, :3, :3], shifts)
        crowd.corners[:] += shifts[:, None]
        looks = np.repeat(_random_looks(count), each, axis=0)
        looks[:, ANCHOR:] += shifts  # their clothes go with them
        solids = Packed(*map(np.concatenate, zip(self._solids, crowd)))
        return solids, np.vstack([self._surfaces, looks])

    def _room(self, contrast: float) -> np.ndarray:
        looks = _random_looks(FIRST_WALL + len(self.walls))
        looks[:, TINT:CONTRAST] = [_FLOOR, _CEILING, *[_WALL] * len(self.walls)]
        looks[:, CONTRAST] = [_PATTERNED, contrast / 4, *[contrast] * len(self.walls)]
        looks[:FIRST_WALL, NORMAL + 2] = 1
        along = self.walls[:, 2:] - self.walls[:, :2]
        along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        looks[FIRST_WALL:, NORMAL : NORMAL + 2] = along[:, ::-1] * (-1, 1)
        return looks


def _random_looks(count: int) -> np.ndarray:
    """A colour, which says nothing of the shape, and a part of the pattern for each."""
    draws = np.random.default_rng(0).random((count, 6))
    looks = np.zeros((count, COLUMNS))
    looks[:, TINT:CONTRAST], looks[:, CONTRAST] = 50 + 190 * draws[:, :3], _FAINT
    looks[:, ANCHOR:] = 5 * draws[:, 3:]
    return looks
