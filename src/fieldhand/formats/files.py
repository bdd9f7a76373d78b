"""Opening what users give us, finding what we ship, and saving without risk to what is there."""

from __future__ import annotations

import codecs
import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Iterator

from fieldhand.core.errors import BadInput

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reporting(path: Path, action: str = "read") -> Iterator[None]:
    """Turns the operating system's complaints about a file into BadInput."""
    try:
        yield
    except OSError as error:
        raise BadInput(path, f"cannot {action} it: {error.strerror or error}") from None


def read_head(path: Path, size: int) -> bytes:
    """The first bytes of a file that is not empty."""
    with reporting(path):
        if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe could block for ever
            raise BadInput(path, "cannot read it: it is a pipe or a device, not a file")
        with path.open("rb") as file:
            head = file.read(size)
    if not head:
        raise BadInput(path, "the file is empty")
    return head


def text_encoding(head: bytes) -> str:
    """The encoding of a text that begins with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and (head[0] == head[2] == 0) != (head[1] == head[3] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replaces the file in one step, or not at all."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is whole and on the disk."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    with reporting(path, "write"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # or a power cut could undo the rename
        finally:
            os.close(folder)


def prepare_folder(path: Path) -> None:
    """Makes a folder for results, so that a bad one is refused before the work and not after."""
    with reporting(path, "write to"):
        if path.is_file():
            raise BadInput(path, "cannot write to it: it is a file, not a folder")
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()


def shipped(relative: str) -> Path:
    """A file or folder that comes with the package, in a checkout or an install space."""
    for parent in Path(__file__).resolve().parents:
        for root in (parent, parent / "share" / "fieldhand"):
            if (root / "package.xml").is_file() and (root / relative).exists():
                return root / relative
    raise BadInput(relative, "this installation of fieldhand does not include it")
