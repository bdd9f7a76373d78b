"""Point clouds on disk: PCD or PLY, told apart by what is in them, and gzipped or not."""

from __future__ import annotations

import gzip
import re
import zlib
from pathlib import Path

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.formats.files import read_head, reporting, text_encoding, write_atomically
from fieldhand.formats.pcd import parse_pcd, pcd_bytes
from fieldhand.formats.ply import parse_ply, ply_bytes

CLOUD_SUFFIXES = ".pcd", ".ply", ".pcd.gz", ".ply.gz"

_WRITERS = {".pcd": pcd_bytes, ".ply": ply_bytes}
_PLY = re.compile(rb"\s*ply\s", re.IGNORECASE)
_PCD = re.compile(rb"^\s*(# \.PCD|FIELDS\s|COLUMNS\s)", re.IGNORECASE | re.MULTILINE)
_HEAD = 4096  # bytes in which a file shows what it is


def is_cloud(path: Path) -> bool:
    """By its name or by its first bytes."""
    head = read_head(path, _HEAD)
    has_name = path.name.lower().endswith(CLOUD_SUFFIXES)
    return has_name or bool(_PLY.match(head) or _PCD.match(head))


def load_cloud(path: Path) -> Cloud:
    """An organised PCD file gives arrays (height, width, ...)."""
    content = _plain_bytes(path)
    if _PLY.match(content):
        return parse_ply(content.lstrip(), path)
    if _PCD.search(content[:_HEAD]):
        return parse_pcd(content, path)
    raise BadInput(path, "it is not a point cloud; expected PCD or PLY")


def save_cloud(path: Path, cloud: Cloud) -> None:
    """In the format that the suffix names."""
    if path.suffix.lower() not in _WRITERS:
        raise BadInput(path, "a point cloud's name must end in .pcd or .ply")
    write_atomically(path, _WRITERS[path.suffix.lower()](cloud))


def _plain_bytes(path: Path) -> bytes:
    """Unzipped, and without what a text editor may have made of it."""
    read_head(path, 1)
    with reporting(path):
        content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error):
            raise BadInput(path, "its gzip data is damaged or cut short") from None
    encoding = text_encoding(content[:4])
    if encoding != "utf-8-sig" or content.startswith(b"\xef\xbb\xbf"):
        content = content.decode(encoding, "replace").encode()
    return content if b"\n" in content[:_HEAD] else content.replace(b"\r", b"\n")
