"""Cameras, recordings and calibrations for the drivers' tests."""

import ctypes.util
import math
import shutil
import subprocess
from pathlib import Path
from unittest import SkipTest

import cv2
import numpy as np
import yaml

from fieldhand.core.camera import Intrinsics
from fieldhand.core.lens import Lens
from fieldhand.formats.calibration import save_lens

VIEW = Intrinsics(160, 120, 150.0, 150.0, 79.5, 59.5)
BASELINE = 0.08
WALL = 1.5  # m, which is 8 pixels of disparity
LENSES = Lens.ideal(VIEW), Lens.ideal(VIEW, BASELINE)


def texture(width, height, seed=0):
    """RGB, with detail at every place."""
    noise = np.random.default_rng(seed).integers(0, 256, (height // 2 + 1, width // 2 + 1, 3))
    return cv2.resize(noise.astype(np.uint8), (width, height), interpolation=cv2.INTER_CUBIC)


def wall_pair():
    """What LENSES see of a wall: the left in colour, and the right in grey."""
    shift = round(VIEW.fx * BASELINE / WALL)
    wall = texture(VIEW.width + shift, VIEW.height)
    return wall[:, :-shift].copy(), cv2.cvtColor(wall[:, shift:], cv2.COLOR_RGB2GRAY)


def write_image(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), image[..., ::-1] if image.ndim == 3 else image)


def write_pair(folder):
    for side, image in zip(("left", "right"), wall_pair()):
        write_image(folder / side / "0.png", image)
    return folder


def write_lenses(folder, lenses=LENSES):
    for side, lens in zip(("left", "right"), lenses):
        save_lens(lens, folder / f"{side}.yaml")
    return folder


def write_tum(folder, count=3):
    """Frame n shows a red wall at n + 1 metres, with no measurement in its first pixel."""
    lists = {"rgb": "# colour images\n", "depth": "# depth maps\n"}
    for index in range(count):
        depth = np.full(VIEW[1::-1], 5000 * (index + 1), np.uint16)
        depth[0, 0] = 0
        colour = np.full((*depth.shape, 3), (200, 0, 0), np.uint8)
        for name, image, delay in (("rgb", colour, 0), ("depth", depth, 0.01)):
            write_image(folder / name / f"{index}.png", image)
            lists[name] += f"{100 + 0.05 * index + delay:.6f} {name}/{index}.png\n"
    for name, text in lists.items():
        (folder / f"{name}.txt").write_text(text)
    (folder / "intrinsics.yaml").write_text(yaml.safe_dump(dict(VIEW._asdict())))
    return folder


def ring_pose(pair):
    """first_from_pair, for five pairs that look outwards from 0.1 m round an axis."""
    pose = np.eye(4)
    pose[:3, :3] = cv2.Rodrigues(np.array([0, pair * math.tau / 5, 0]))[0]
    pose[:3, 3] = 0.1 * (pose[:3, 2] - (0, 0, 1))
    return pose


def ring_camchain():
    """Kalibr's values for five pairs of LENSES."""
    beside = np.eye(4)
    beside[0, 3] = BASELINE
    poses = [ring_pose(pair) @ side for pair in range(5) for side in (np.eye(4), beside)]
    chain = {}
    for index, pose in enumerate(poses):
        chain[f"cam{index}"] = camera = {
            "camera_model": "pinhole",
            "distortion_model": "radtan",
            "distortion_coeffs": [0.0] * 4,
            "intrinsics": list(VIEW[2:]),
            "resolution": list(VIEW[:2]),
            "rostopic": f"/ring/cam_{index}/image_raw",
        }
        if index:
            transform = (np.linalg.inv(pose) @ poses[index - 1])[:3]
            camera["T_cn_cnm1"] = [*transform.tolist(), [0.0, 0.0, 0.0, 1.0]]
    return chain


def build(name, library, *flags):
    """Compiles a C++ file of this folder."""
    library.parent.mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name(name)
    subprocess.run(
        ["g++", "-shared", "-fPIC", "-pthread", source, "-o", library, *flags], check=True
    )
    return library


def openni_environment(folder):
    """Variables that give OpenNI2 the test's camera, plugged in while `folder`/plug exists."""
    name = ctypes.util.find_library("OpenNI2")
    library = next(Path("/usr/lib").glob(f"*/{name}"), None) or Path(f"/usr/lib/{name}")
    if not (library.exists() and Path("/usr/include/openni2").is_dir()):
        raise SkipTest("no OpenNI2: apt install libopenni2-dev")
    driver = folder / "OpenNI2" / "Drivers" / "libTest.so.0"
    build("openni_driver.cpp", driver, "-I/usr/include/openni2")
    shutil.copy(library, folder / "libOpenNI2.so")  # it looks for drivers beside itself
    return {"OPENNI2_REDIST": str(folder), "CAMERA_PLUG": str(folder / "plug")}
