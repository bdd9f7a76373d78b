import os
import termios

import pytest

from fieldhand.drivers.serial_link import SerialLink
from support.serial_device import read_until

EVERY_BYTE = bytes(range(256))


@pytest.fixture
def link(device):
    link = SerialLink(str(device.path), 115200, 0.02)
    link.read()
    yield link
    link.close()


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
    assert second.is_taken and not (link.problem or link.is_taken)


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
