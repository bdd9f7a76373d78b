"""Opens a log of either kind, told apart by its first bytes."""

from __future__ import annotations

from pathlib import Path

from fieldhand.core.errors import BadInput
from fieldhand.formats.carmen import read_carmen
from fieldhand.formats.files import read_head
from fieldhand.formats.log import Log, LogChoices, cap_at_no_return

_ARCHIVES = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}


def is_bag(path: Path) -> bool:
    return read_head(path, 7) == b"#ROSBAG"


def read_log(path: Path, choices: LogChoices | None = None) -> Log:
    choices = choices or LogChoices()
    for magic, name in _ARCHIVES.items():
        if read_head(path, len(magic)) == magic:
            raise BadInput(path, f"it is a {name} archive; if it holds a log, unpack it first")
    if is_bag(path):
        from fieldhand.formats.bag import load_bag, log_from_bag  # rosbags is slow to import

        log = log_from_bag(load_bag(path), choices)
    elif choices.scan_topic or choices.base_frame or choices.odom_frame:
        raise BadInput(path, "it is not a ROS bag, so it has no topics or frames to choose from")
    else:
        log = read_carmen(path, choices)
    log.observations = cap_at_no_return(log.observations)
    return log
