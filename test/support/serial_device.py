"""A device on a pseudo-terminal that can be unplugged."""

import os
import select
import time


class Device:
    """The far end of a pseudo-terminal, behind a name that stays, as udev gives one."""

    def __init__(self, path):
        self.path, self.end, self._near = path, None, None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        if self.end is not None:
            self.unplug()

    def plug(self):
        self.end, self._near = os.openpty()  # with no near end open, reading the far one fails
        self.path.symlink_to(os.ttyname(self._near))

    def unplug(self):
        self.path.unlink()
        os.close(self.end)
        os.close(self._near)
        self.end = None

    def read(self):
        return os.read(self.end, 4096) if select.select([self.end], [], [], 0.01)[0] else b""


def read_until(read, is_done):
    data, deadline = b"", time.monotonic() + 20
    while not is_done(data):
        assert time.monotonic() < deadline
        data += read()
    return data
