import os
import select
import termios
import time

import pytest

from fieldhand.drivers.serial_link import SerialLink

EVERY_BYTE = bytes(range(256))


class Device:
    """The far end of a pseudo-terminal, behind a name that stays, as udev gives one."""

    def __init__(self, path):
        self.path, self.end = path, None

    def plug(self):
        self.end, near = os.openpty()
        self.path.symlink_to(os.ttyname(near))
        os.close(near)

    def unplug(self):
        self.path.unlink()
        os.close(self.end)

    def read(self):
        return os.read(self.end, 4096) if select.select([self.end], [], [], 0.01)[0] else b""


@pytest.fixture
def device(tmp_path):
    device = Device(tmp_path / "base")
    device.plug()
    yield device
    device.unplug()


@pytest.fixture
def link(device):
    link = SerialLink(str(device.path), 115200, 0.02)
    link.read()
    yield link
    link.close()


def read_until(read, is_done):
    data, deadline = b"", time.monotonic() + 20
    while not is_done(data):
        assert time.monotonic() < deadline
        data += read()
    return data


def test_every_byte_passes_unchanged_both_ways(device, link):
    assert termios.tcgetattr(device.end)[4] == termios.B115200
    os.write(device.end, EVERY_BYTE)
    assert read_until(link.read, lambda data: len(data) >= 256) == EVERY_BYTE
    link.write(EVERY_BYTE)
    assert read_until(device.read, lambda data: len(data) >= 256) == EVERY_BYTE
    assert (link.read(), link.problem) == (b"", "")


def test_it_comes_back_after_a_replug_and_sends_nothing_late(device, link):
    device.unplug()
    read_until(link.read, lambda _: "is it plugged in?" in link.problem)
    link.write(b"late")
    device.plug()
    read_until(link.read, lambda _: not link.problem)
    link.write(b"fresh")
    assert read_until(device.read, lambda data: len(data) >= 5) == b"fresh"


def test_a_port_in_use_is_left_to_its_owner(device, link):
    second = SerialLink(str(device.path), 115200, 0.02)
    assert second.read() == b""
    assert second.problem == f"{device.path}: another program is using it"
    assert not link.problem


def test_a_device_that_takes_nothing_does_not_block_the_writer(link):
    link.write(bytes(1_000_000))
    assert "timeout" in link.problem


def test_a_stop_gets_through_straight_after_a_write_has_timed_out(device, link):
    link.write(bytes(1_000_000))
    link.write(b"stop")
    assert read_until(device.read, lambda data: data.endswith(b"stop"))


def test_a_file_that_is_no_port_is_reported(tmp_path):
    (tmp_path / "file").write_bytes(b"data")
    link = SerialLink(str(tmp_path / "file"), 115200, 0.02)
    assert link.read() == b""
    assert "Could not configure port" in link.problem
