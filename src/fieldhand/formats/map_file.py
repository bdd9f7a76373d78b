"""Maps as map_server reads and writes them: a YAML file that names an image."""

from __future__ import annotations

import dataclasses
import io
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Tuple

import numpy as np
import yaml
from PIL import Image

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, require_positive, suggestion
from fieldhand.formats.files import reporting, write_atomically
from fieldhand.formats.yaml_file import Document

MODES = ("trinary", "scale", "raw")

Image.MAX_IMAGE_PIXELS = MAX_CELLS


@dataclass(frozen=True)
class MapHeader:
    """The YAML file's keys."""

    image: str
    resolution: float
    origin: Tuple[float, float, float]
    negate: float
    occupied_thresh: float
    free_thresh: float
    mode: str = "trinary"

    def __post_init__(self) -> None:
        require_positive(self, "resolution")
        if self.negate not in (0, 1):
            raise SettingError(("negate",), f"expected 0 or 1, not {self.negate:g}")
        if self.mode not in MODES:
            raise SettingError(("mode",), f"unknown mode; {suggestion(self.mode, MODES)}")
        for name in ("occupied_thresh", "free_thresh"):
            if not 0 <= getattr(self, name) <= 1:
                raise SettingError((name,), "expected a fraction from 0 to 1")


def load_map(path: Path) -> Grid:
    """The grid that map_server would publish for this YAML file."""
    header = read_header(path)
    twelfths, transparent = _read_pixels(path, header)
    cells = _cell_values(header, np.arange(255 * 12 + 1) / 12)[twelfths]
    if header.mode == "scale":
        cells[transparent & (cells != FREE) & (cells != OCCUPIED)] = UNKNOWN
    return Grid(np.ascontiguousarray(cells[::-1]), header.resolution, Pose(*header.origin))


def read_header(path: Path) -> MapHeader:
    document = Document.read(path)
    if not isinstance(document.values, dict):
        raise BadInput(path, "not a map: expected YAML with image, resolution and origin")
    # Other tools add keys of their own, which map_server passes over.
    names = {field.name for field in dataclasses.fields(MapHeader)}
    values = {key: value for key, value in document.values.items() if key in names}
    if isinstance(values.get("negate"), bool):
        values["negate"] = int(values["negate"])
    for key in document.values:
        if key != "mode" and str(key).lower() == "mode":
            raise BadInput(path, f"'{key}' must be written 'mode'", document.place_of((key,)))
    return document.parse(MapHeader, values)


def save_map(grid: Grid, path: Path, mode: str = "trinary") -> None:
    """Writes the YAML file at `path` and its image beside it.

    Two files cannot be replaced in one step. So the YAML file first moves to a spare copy of the
    new image, and at every instant it names an image that belongs to it.
    """
    if not path.name or not grid.cells.size:
        raise BadInput(path, "the map is empty" if path.name else "expected a file's name")
    header, pixels = _encode(grid, mode)
    image_path = path.with_suffix(".png" if mode == "scale" else ".pgm")
    if path == image_path:
        raise BadInput(path, "that is the image's name; give the YAML file's, such as map.yaml")
    image = io.BytesIO()
    Image.fromarray(pixels[::-1]).save(image, "PNG" if mode == "scale" else "PPM")
    spare_prefix = f"{image_path.stem}.saving-"
    spare = path.with_name(f"{spare_prefix}{zlib.crc32(image.getbuffer()):08x}{image_path.suffix}")
    drafts = (f".{spare_prefix}", f".{image_path.name}.", f".{path.name}.")  # of killed saves
    with reporting(path, "write"):
        for target in (spare, image_path) if path.exists() else (image_path,):
            write_atomically(target, image.getvalue())
            write_atomically(path, _header_text(dataclasses.replace(header, image=target.name)))
        for other in path.parent.iterdir():
            is_draft = other.name.startswith(drafts) and other.suffix == ".part"
            if is_draft or other.name.startswith(spare_prefix):
                other.unlink(missing_ok=True)


def _read_pixels(path: Path, header: MapHeader) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's mean times 12, a whole number, and whether it is transparent; top row first."""
    image_path = path.parent / header.image.replace("\\", "/")
    with reporting(path, "find the image of"):
        if not image_path.is_file():
            # map_saver writes the folders of its argument into the name, so a moved map breaks.
            is_beside = (path.parent / image_path.name).is_file()
            hint = f"; did you mean '{image_path.name}', which is beside it?" if is_beside else ""
            raise BadInput(path, f"{image_path} is not there{hint}", "image")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(image_path) as image:
                pixels = _eight_bit_channels(image)
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise BadInput(image_path, f"the image has more than {MAX_CELLS} pixels") from None
    except Image.UnidentifiedImageError:
        raise BadInput(image_path, "not an image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise BadInput(image_path, f"the image cannot be read: {error}") from None

    has_alpha = pixels.shape[2] == 4
    # map_server takes the last of several channels for alpha, even if it is the blue one.
    transparent = (pixels[..., -1] == 0) & (pixels.shape[2] > 1)
    if has_alpha and header.mode != "trinary":  # map_server averages alpha in, but only there
        pixels = pixels[..., :3]
    total = pixels.sum(axis=2, dtype=np.uint16)
    return total * np.uint16(12 // pixels.shape[2]), transparent


def _eight_bit_channels(image: Image.Image) -> np.ndarray:
    """uint8 (rows, columns, 1, 3 or 4)."""
    if image.mode.startswith("I"):
        return (np.asarray(image) >> 8).astype(np.uint8)[..., None]
    if image.mode in ("1", "L"):
        return np.asarray(image.convert("L"))[..., None]
    return np.asarray(image.convert("RGBA" if "A" in image.getbands() else "RGB"))


def _cell_values(header: MapHeader, grey: np.ndarray) -> np.ndarray:
    """The int8 cell for each grey level from 0 to 255."""
    if header.negate:
        grey = 255 - grey
    if header.mode == "raw":
        return grey.astype(np.uint8).view(np.int8)
    darkness = (255 - grey) / 255
    between = np.full(len(grey), float(UNKNOWN))
    if header.mode == "scale":
        span = (header.occupied_thresh - header.free_thresh) or 1.0
        between = 1 + 98 * ((darkness - header.free_thresh) / span)
    is_occupied, is_free = darkness > header.occupied_thresh, darkness < header.free_thresh
    return np.select([is_occupied, is_free], [OCCUPIED, FREE], between).astype(np.int8)


def _encode(grid: Grid, mode: str) -> tuple[MapHeader, np.ndarray]:
    """A header, still without its image's name, and the pixels that load as `grid` under it."""
    header = MapHeader("", grid.resolution, grid.origin, 0, 0.65, 0.196, mode)
    cells = grid.cells.view(np.uint8)  # as an index, unknown is 255
    if mode == "raw":
        return header, cells
    if mode == "trinary":  # map_saver's greys and thresholds
        greys = np.full(256, 205, np.uint8)
        greys[:26], greys[65:101] = 254, 0
        return header, greys[cells]
    header = dataclasses.replace(header, occupied_thresh=254 / 255, free_thresh=1 / 255)
    colours = np.tile(np.array([205, 205, 205, 0], np.uint8), (256, 1))
    for grey, value in enumerate(_cell_values(header, np.arange(256.0))):
        colours[value] = grey, grey, grey, 255
    return header, colours[cells]


def _header_text(header: MapHeader) -> str:
    values = dataclasses.asdict(header)
    values.update(resolution=float(header.resolution), origin=[float(v) for v in header.origin])
    if header.mode == "trinary":
        del values["mode"]
    return yaml.safe_dump(values, sort_keys=False, default_flow_style=None, allow_unicode=True)
