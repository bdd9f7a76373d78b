"""Each kind of camera through its real library, with a stand-in for the device alone."""

import math
import os
import signal
import sys
import threading
import time
from functools import partial

import cv2
import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.drivers.camera import CameraError, Ended, Mode, Wants
from fieldhand.drivers.capture import Capture
from fieldhand.drivers.openni_camera import OpenNiCamera
from fieldhand.drivers.playback import RgbdPlayback
from fieldhand.drivers.realsense_camera import RealSenseCamera
from fieldhand.drivers.stereo_sources import UvcPair
from fieldhand.formats.tum_folder import TumFolder
from support.camera_devices import VIEW, build, openni_environment, wall_pair, write_tum

BOTH, MODE = Wants(True, True), Mode(160, 120, 30)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return value


def is_pair(shot):
    return all(image is not None for image in shot.images)


class Running(Capture):
    def __init__(self, *device):
        self.shots = []
        super().__init__(partial(*device), self.shots.append)
        self.want(BOTH)

    def next_pair(self):
        self.shots.clear()
        return wait_for(lambda: next(filter(is_pair, self.shots), None))


@pytest.fixture
def run():
    captures = []
    yield lambda *device: captures.append(Running(*device)) or captures[-1]
    for each in captures:
        each.close()


@pytest.fixture(scope="module")
def openni_variables(tmp_path_factory):
    pytest.importorskip("openni")
    return openni_environment(tmp_path_factory.mktemp("openni"))


@pytest.fixture
def plug(openni_variables, monkeypatch, tmp_path):
    monkeypatch.setenv("OPENNI2_REDIST", openni_variables["OPENNI2_REDIST"])
    monkeypatch.setenv("CAMERA_PLUG", str(tmp_path / "plug"))
    (tmp_path / "plug").touch()
    return tmp_path / "plug"


def assert_is_the_openni_scene(shot):
    depth, colour = shot.images
    assert (depth.shape, depth[0, 0], depth[-1, -1]) == ((240, 320), 1000, 2000)
    assert (colour[0, 0].tolist(), colour[-1, -1].tolist()) == ([255, 0, 0], [0, 0, 255])


def test_openni_gives_registered_unmirrored_frames_and_runs_only_the_wanted_streams(plug, run):
    camera = run(OpenNiCamera, "", MODE)
    shot = camera.next_pair()
    assert_is_the_openni_scene(shot)
    assert shot.lenses[0].raw.fx == pytest.approx(160 / math.tan(1.1 / 2))
    for wants, running in ((Wants(first=True), [".depth"]), (Wants(), [])):
        camera.want(wants)
        wait_for(lambda running=running: [p.suffix for p in plug.parent.glob("plug.*")] == running)
    plug.unlink()
    wait_for(lambda: "no OpenNI2 camera can be opened" in camera.problem)


def test_a_library_that_crashes_or_hangs_is_started_afresh(plug, run, monkeypatch):
    monkeypatch.setattr("fieldhand.drivers.capture._PATIENCE", 2.5)
    camera = run(OpenNiCamera, "", MODE)
    for number, words in ((signal.SIGKILL, "crashed"), (signal.SIGSTOP, "has not answered")):
        camera.next_pair()
        os.kill(camera.pid, number)
        wait_for(lambda words=words: words in camera.problem)
    assert_is_the_openni_scene(camera.next_pair())
    assert not camera.problem


def test_openni_names_the_cameras_that_it_has_instead(plug, run):
    camera = run(OpenNiCamera, "test/2", MODE)
    assert "'test/2' can be opened: it lists test/1" in wait_for(lambda: camera.problem)


def test_a_missing_libopenni_is_named(openni_variables, run, monkeypatch, tmp_path):
    monkeypatch.setenv("OPENNI2_REDIST", str(tmp_path))
    camera = run(OpenNiCamera, "", MODE)
    assert "apt install libopenni2-0" in wait_for(lambda: camera.problem)


def test_a_missing_package_is_named(monkeypatch):
    for package in ("openni", "pyrealsense2"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(CameraError, match=r"pip install openni$"):
        OpenNiCamera("", MODE)
    with pytest.raises(CameraError, match=r"pip install pyrealsense2$"):
        RealSenseCamera("", MODE, 0, False)


class SoftRealSense:
    """The library's own software device. A square of 20 pixels is at 1 m, and the rest at 2 m.

    Its colour lens is half as long again as its depth lens.
    """

    def __init__(self, rs):
        self.rs, self.device, self.streams = rs, rs.software_device(), []
        self.device.register_info(rs.camera_info.serial_number, "0123")
        self.device.register_info(rs.camera_info.product_line, "D400")
        depth = np.full((120, 160), 8000, np.uint16)
        depth[50:70, 70:90] = 4000
        self._add(rs.stream.depth, rs.format.z16, 100, depth)
        self._add(rs.stream.color, rs.format.rgb8, 150, wall_pair()[0])
        self.streams[0][0].add_read_only_option(rs.option.depth_units, 0.00025)
        same = rs.extrinsics()
        same.rotation, same.translation = np.eye(3).ravel().tolist(), [0, 0, 0]
        self.streams[0][1].register_extrinsics_to(self.streams[1][1], same)
        self.device.create_matcher(rs.matchers.default)

    def _add(self, kind, pixels, focal, image):
        lens, video = self.rs.intrinsics(), self.rs.video_stream()
        lens.width, lens.height, lens.fx, lens.fy = 160, 120, focal, focal
        lens.ppx, lens.ppy, lens.model = VIEW.cx, VIEW.cy, self.rs.distortion.brown_conrady
        video.type, video.fmt, video.uid, video.intrinsics = kind, pixels, len(self.streams), lens
        video.width, video.height, video.fps, video.bpp = *MODE, image[0, 0].nbytes
        sensor = self.device.add_sensor(kind.name)
        self.streams.append((sensor, sensor.add_video_stream(video, True), image))

    def send(self, number):
        for sensor, profile, image in self.streams:
            frame = self.rs.software_video_frame()
            frame.pixels, frame.profile = image.view(np.uint8), profile.as_video_stream_profile()
            frame.bpp, frame.stride = image[0, 0].nbytes, image[0].nbytes
            frame.frame_number, frame.timestamp = number, number * 1000 / MODE.rate
            frame.domain, frame.depth_units = self.rs.timestamp_domain.hardware_clock, 0.00025
            sensor.on_video_frame(frame)
        time.sleep(1 / MODE.rate)


@pytest.fixture
def realsense():
    return SoftRealSense(pytest.importorskip("pyrealsense2"))


def assert_is_the_realsense_scene(shot):
    depth, colour = shot.images
    assert shot.lenses[0].raw == VIEW
    assert (np.nanmin(depth), np.nanmax(depth)) == (1.0, 2.0)
    assert math.sqrt(np.sum(depth == 1.0)) == pytest.approx(30, abs=1)
    assert np.array_equal(colour, wall_pair()[0])


def test_a_realsense_is_found_by_its_serial_and_its_depth_is_registered(realsense, monkeypatch):
    context, found, is_done = realsense.rs.context(), [], threading.Event()
    # A context forgets a software device that nobody holds.
    context.set_devices_changed_callback(lambda change: found.append(change.get_new_devices()))
    monkeypatch.setattr(realsense.rs, "context", lambda: context)
    with pytest.raises(CameraError, match="no RealSense 0123 is connected"):
        RealSenseCamera("0123", MODE, 0, False)
    realsense.device.add_to(context)
    with pytest.raises(CameraError, match=r"no RealSense 77 is connected: there is .*0123"):
        RealSenseCamera("77", MODE, 0, False)

    def stream():
        for number in range(1, 10_000):
            if not is_done.is_set():
                realsense.send(number)

    camera, thread = RealSenseCamera("0123", MODE, 0, False), threading.Thread(target=stream)
    thread.start()
    try:
        for _ in range(2):  # it stops and starts with its subscribers
            assert_is_the_realsense_scene(camera.read(BOTH)[0])
            assert camera.read(Wants()) == []
    finally:
        is_done.set()
        thread.join()
    monkeypatch.setattr("fieldhand.drivers.realsense_camera.SILENCE", 0.1)
    with pytest.raises(CameraError, match="sent nothing"):
        camera.read(BOTH)
    camera.close()


def test_a_realsense_recording_is_played(realsense, tmp_path):
    try:
        recorder = realsense.rs.recorder(str(tmp_path / "a.db3"), realsense.device)
    except RuntimeError:
        pytest.skip("this pyrealsense2 does not record to .db3")
    for sensor, profile, _ in realsense.streams:
        sensor.open(profile)
        sensor.start(lambda frame: None)
    for number in range(1, 10):
        realsense.send(number)
    for sensor, *_ in realsense.streams:
        sensor.stop()
        sensor.close()
    recorder.pause()
    del recorder
    camera = RealSenseCamera(str(tmp_path / "a.db3"), MODE, 0, True)
    assert_is_the_realsense_scene(camera.read(BOTH)[0])
    camera.close()


def test_a_file_that_is_no_realsense_recording_is_refused(realsense, tmp_path):
    (tmp_path / "a.bag").write_text("nothing")
    with pytest.raises(BadInput, match="cannot play it"):
        RealSenseCamera(str(tmp_path / "a.bag"), MODE, 0, False)


@pytest.fixture(scope="module")
def video4linux(tmp_path_factory):
    return build("v4l2_camera.cpp", tmp_path_factory.mktemp("v4l2") / "camera.so", "-ldl")


def plug_in(path, grey):
    is_yuyv = path.name.endswith("YUYV")
    pixels = np.dstack([grey, np.full_like(grey, 128)]) if is_yuyv else grey
    path.with_name("new").write_bytes(pixels.tobytes())
    return path.with_name("new").replace(path)


def test_two_uvc_cameras_of_which_one_is_grey_are_found_again_after_a_replug(
    video4linux, run, monkeypatch, tmp_path
):
    monkeypatch.setenv("LD_PRELOAD", str(video4linux))
    grey = wall_pair()[1]
    paths = [plug_in(tmp_path / "left.YUYV", grey), plug_in(tmp_path / "right.GREY", grey)]
    pair = run(UvcPair, paths, MODE, "")
    left, right = pair.next_pair().images
    assert left.shape == (120, 160, 3) and np.array_equal(right, grey)
    paths[1].unlink()
    wait_for(lambda: f"there is no camera at {paths[1]}" in pair.problem)
    plug_in(paths[1], 255 - grey)
    assert np.array_equal(pair.next_pair().images[1], 255 - grey)


def test_one_uvc_frame_with_both_sides_is_split(video4linux, run, monkeypatch, tmp_path):
    monkeypatch.setenv("LD_PRELOAD", str(video4linux))
    sides = wall_pair()[1], cv2.flip(wall_pair()[1], 0)
    pair = run(UvcPair, [plug_in(tmp_path / "both.GREY", np.hstack(sides))], MODE, "")
    assert np.array_equal(pair.next_pair().images, sides)


def test_a_tum_folder_waits_for_a_watcher_keeps_its_pace_and_ends(tmp_path):
    player = RgbdPlayback(TumFolder(write_tum(tmp_path)), 0, loop=False)
    assert player.read(Wants()) == []
    shots = [player.read(Wants(first=True))[0] for _ in range(3)]
    assert [shot.images[0][1, 1] for shot in shots] == pytest.approx([1, 2, 3])
    assert all(shot.images[1] is None for shot in shots)
    assert np.diff([shot.stamp for shot in shots]).min() > 0.049
    with pytest.raises(Ended):
        player.read(BOTH)


def test_a_damaged_frame_is_named_and_the_rest_are_played(run, tmp_path):
    (write_tum(tmp_path) / "depth" / "1.png").write_bytes(b"\x89PNG")
    player = run(RgbdPlayback, TumFolder(tmp_path), 0, True)
    wait_for(lambda: "1.png: not an image" in player.problem and len(player.shots) > 2)
    assert [shot.images[0][1, 1] for shot in player.shots[:3]] == pytest.approx([1, 3, 1])
