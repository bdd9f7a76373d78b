"""The guard as a real process, writing real bytes to a pseudo-terminal."""

import os
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.drivers import guard_process, kobuki
from fieldhand.drivers.guard import Guard
from fieldhand.drivers.guard_process import SILENCE
from support.serial_device import read_until

STOP_FRAME, AHEAD_FRAME = kobuki.encode_command(STOP), kobuki.encode_command(Velocity(0.3, 0))

DRIVER = f"""
import sys
from fieldhand.drivers.guard import Guard
from fieldhand.drivers.serial_link import SerialLink
link, guard = SerialLink(sys.argv[1], 115200, 0.02), Guard(sys.argv[1], 115200, {STOP_FRAME!r})
print(guard.pid, flush=True)
while True:
    link.read()
    guard.beat()
    link.write({AHEAD_FRAME!r})
"""


@pytest.fixture
def guard(device):
    guard = Guard(str(device.path), kobuki.BAUD, STOP_FRAME)
    yield guard
    guard.close()


@pytest.fixture
def driver(device):
    """A process that drives ahead for ever, and leads a group as roslaunch's nodes do."""
    command = [sys.executable, "-c", DRIVER, device.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as driver:
        driver.guard_pid = int(driver.stdout.readline())
        until_it_gets(device, AHEAD_FRAME)
        yield driver
        driver.kill()


def until_it_gets(device, frame):
    return read_until(device.read, lambda data: data.endswith(frame))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_row_25_a_killed_driver_is_followed_by_a_stop_and_its_guard_goes(device, driver):
    os.killpg(driver.pid, signal.SIGKILL)
    data = read_until(device.read, lambda _: not is_running(driver.guard_pid))
    assert (data + device.read()).endswith(STOP_FRAME * 3)


def test_row_25_a_frozen_driver_is_overruled_until_it_wakes(device, driver):
    os.killpg(driver.pid, signal.SIGSTOP)
    until_it_gets(device, STOP_FRAME * 3)
    os.killpg(driver.pid, signal.SIGCONT)
    until_it_gets(device, AHEAD_FRAME * 20)


@pytest.mark.parametrize("end", [signal.SIGSTOP, signal.SIGKILL])
def test_row_25_a_base_that_is_plugged_in_again_is_stopped(device, driver, end):
    device.unplug()
    driver.send_signal(end)
    os.waitid(os.P_PID, driver.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
    device.plug()
    until_it_gets(device, STOP_FRAME)
    _, output, _, local, _, speed, _ = termios.tcgetattr(device.end)
    assert (output & termios.OPOST, local & termios.ECHO, speed) == (0, 0, termios.B115200)


def test_it_gives_up_on_a_port_that_stays_away(device, driver):
    device.unplug()
    driver.kill()
    read_until(lambda: time.sleep(0.01) or b"", lambda _: not is_running(driver.guard_pid))


def test_it_waits_out_the_silence_and_the_driver_learns_of_it(device, guard):
    before = time.monotonic()
    assert guard.beat() and guard.trusts_from < before
    until_it_gets(device, STOP_FRAME)
    assert time.monotonic() - before >= SILENCE
    woke_at = time.monotonic()
    assert not guard.beat()
    assert guard.stalls == 1 and guard.trusts_from > woke_at + SILENCE


def test_it_leaves_alone_a_port_that_another_program_has(device):
    guard = Guard(str(device.path), kobuki.BAUD, STOP_FRAME)
    guard.beat(is_on_duty=False)
    time.sleep(3 * SILENCE)
    guard.close()
    assert device.read() == b""


def test_a_guard_that_dies_is_replaced(device, guard):
    first = guard.pid
    os.kill(first, signal.SIGKILL)
    read_until(
        lambda: bytes(guard.beat()) + device.read(), lambda _: guard.pid not in (first, None)
    )
    until_it_gets(device, STOP_FRAME)


def test_it_imports_none_of_the_stack():
    probe = "import runpy, sys; runpy.run_path(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", probe, guard_process.__file__]).split()
    assert b"termios" in modules and not {b"numpy", b"rospy", b"fieldhand"} & set(modules)
