"""NAME.things.yaml: what stands in the world NAME, and what its walls look like."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Sequence, Tuple

import yaml

from fieldhand.core.settings import require_choice
from fieldhand.formats.files import write_atomically
from fieldhand.formats.yaml_file import Document
from fieldhand.sim.things import Furniture, Thing

VERSION = 1


@dataclass(frozen=True)
class Scene:
    things: Tuple[Thing, ...] = ()
    furniture: Tuple[Furniture, ...] = ()
    walls: str = "textured"

    def __post_init__(self) -> None:
        require_choice(self, "walls", ["textured", "bare"])


def load_scene(path: Path) -> Scene:
    return Document.read(path).parse_versioned(Scene, VERSION)


def scene_beside(world_path: Path) -> Scene:
    """An empty one if there is no such file."""
    path = world_path.with_name(f"{world_path.stem}.things.yaml")
    return load_scene(path) if path.exists() else Scene()


def save_things(
    path: Path,
    things: Sequence[Thing],
    furniture: Sequence[Furniture] = (),
    walls: str = "textured",
) -> None:
    def entry(piece: Thing | Furniture) -> dict[str, object]:
        size = {"size": [*map(float, piece.size)]} if isinstance(piece, Furniture) else {}
        return {"shape": piece.shape, "pose": [*map(float, piece.pose)], **size}

    values = {"things": [*map(entry, things)], "furniture": [*map(entry, furniture)]}
    document = {"version": VERSION, "walls": walls, **values}
    write_atomically(path, yaml.safe_dump(document, default_flow_style=None, sort_keys=False))
