"""The strength and the name of the Wi-Fi link, from Linux's wireless extensions."""

from __future__ import annotations

import fcntl
import re
import socket
import struct
from array import array
from pathlib import Path
from typing import Callable

_SIOCGIWESSID = 0x8B1B
_LONGEST_NAME = 32  # bytes
_IWREQ_SIZE = 32
_IWREQ = struct.Struct("16sPHH")  # the interface; a buffer's address, its length, and flags
_LINE = re.compile(r"^ *([^\s:]+): +[0-9a-f]+ +\d+\.? +(-?\d+)", re.MULTILINE)
_NO_LEVEL = -256  # a zero, as the kernel shows it in dBm


def network_name(interface: str) -> str | None:
    """Empty if it is not associated, and None if the driver does not say."""
    name = array("B", bytes(_LONGEST_NAME + 1))
    request = _IWREQ.pack(interface.encode(), *name.buffer_info(), 0).ljust(_IWREQ_SIZE, b"\0")
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            answer = fcntl.ioctl(handle, _SIOCGIWESSID, request)
    except OSError:
        return None
    length = _IWREQ.unpack_from(answer)[2]
    return name.tobytes()[:length].rstrip(b"\0").decode(errors="backslashreplace")


def read_wifi(
    interface: str = "",
    proc: Path = Path("/proc"),
    name_of: Callable[[str], str | None] = network_name,
) -> tuple[float, str] | None:
    """dBm and the network's name, of that interface or the first with a link; None with no link.

    The name is text from outside, and may hold anything.
    """
    try:
        table = (proc / "net" / "wireless").read_text(errors="replace")
    except OSError:
        return None
    for device, level in _LINE.findall(table):
        # A level above zero is on a driver's own scale, which has no dBm.
        if interface in ("", device) and _NO_LEVEL < int(level) < 0:
            name = name_of(device)
            if name != "":  # some drivers keep the last level after the link has gone
                return float(level), name or ""
    return None
