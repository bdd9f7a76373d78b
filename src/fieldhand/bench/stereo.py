"""Stereo matching on the Middlebury pairs (Scharstein et al.), beside OpenCV's SGBM."""

from __future__ import annotations

import math
import re
import time
from pathlib import Path
from typing import Any, Callable, Iterator

import cv2
import numpy as np

from fieldhand.bench.figure import Figure, public_data
from fieldhand.perception.stereo import match

_BAD = 2.0  # px
_BLOCK = 5  # px; the other settings of SGBM follow from it as in OpenCV's stereo sample


def accuracy() -> Iterator[Figure]:
    for calibration in sorted(public_data("stereo").glob("*/calib.txt")):
        name = calibration.parent.name
        left, right, truth, count = load_pair(calibration.parent)
        yield from _compare(name, left, right, truth, count)
        yield from _compare(f"{name}, dim", left, _dimmed(right), truth, count)
        ours, theirs = (_milliseconds(each, left, right, count) for each in (match, plain_sgbm))
        size = f"{left.shape[1]} x {left.shape[0]} x {count}"
        yield Figure(f"{name}: CPU time, {size}", ours, "ms", baseline=f"SGBM {theirs:.0f}")
    left, right = np.random.default_rng(0).normal(128, 2, (2, 480, 640)).astype(np.uint8)
    ours, theirs = (
        100 * float(np.mean(each > 1))
        for each in (match(left, right, 64)[0], plain_sgbm(left, right, 64))
    )
    yield Figure("bare wall, simulated: false depths", ours, "%", baseline=f"SGBM {theirs:.2f}")


def load_pair(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """RGB images, true disparities (NaN if occluded or unknown), and how many to search."""
    left, right = (cv2.imread(str(folder / f"im{side}.png"))[..., ::-1].copy() for side in (0, 1))
    height, width = left.shape[:2]
    values = (folder / "disp0GT.pfm").read_bytes()[-4 * width * height :]
    truth = np.frombuffer(values, "<f4").reshape(height, width)[::-1]
    is_seen = cv2.imread(str(folder / "mask0nocc.png"), cv2.IMREAD_GRAYSCALE) == 255
    count = int(re.findall(r"ndisp=\s*(\d+)", (folder / "calib.txt").read_text())[0])
    truth = np.where(is_seen & np.isfinite(truth), truth, np.nan)
    return left, right, truth, 16 * math.ceil(count / 16)


def plain_sgbm(left: np.ndarray, right: np.ndarray, count: int) -> np.ndarray:
    if left.ndim != right.ndim:
        left = cv2.cvtColor(left, cv2.COLOR_RGB2GRAY)
    area = _BLOCK**2 * (3 if left.ndim == 3 else 1)
    matcher = cv2.StereoSGBM_create(0, count, _BLOCK, 8 * area, 32 * area, 1, 63, 10, 100, 2)
    sixteenths = matcher.compute(left, right)
    return np.where(sixteenths < 0, np.nan, sixteenths / 16)


def _compare(
    name: str, left: np.ndarray, right: np.ndarray, truth: np.ndarray, count: int
) -> Iterator[Figure]:
    disparity, sureness = match(left, right, count)
    is_scored = np.isfinite(truth)
    ours, theirs = (
        np.abs(each - truth)[is_scored] for each in (disparity, plain_sgbm(left, right, count))
    )
    has_ours, has_theirs = np.isfinite(ours), np.isfinite(theirs)
    density = round(100 * float(has_theirs.mean()), 2)
    yield Figure(f"{name}: matched", 100 * has_ours.mean(), "%", at_least=density, baseline="SGBM")
    surest = np.argsort(-sureness[is_scored][has_ours], kind="stable")[: has_theirs.sum()]
    for label, own, rival in (
        ("bad at SGBM's density", ours[has_ours][surest], theirs[has_theirs]),
        ("bad of all it matches", ours[has_ours], theirs[has_theirs]),
        ("bad where both match", ours[has_ours & has_theirs], theirs[has_ours & has_theirs]),
    ):
        bad, limit = (100 * float(np.mean(errors > _BAD)) for errors in (own, rival))
        yield Figure(f"{name}: {label}", bad, "%", at_most=round(limit, 2), baseline="SGBM")
    median = f"SGBM {np.nanmedian(theirs):.3f}"
    yield Figure(f"{name}: median error", float(np.nanmedian(ours)), "px", baseline=median)


def _dimmed(image: np.ndarray) -> np.ndarray:
    """As a grey sensor with another response, another gain and its own noise would see it."""
    grey = 150 * (image.mean(axis=2) / 255) ** 1.4
    return np.clip(np.random.default_rng(0).normal(grey, 1.0), 0, 255).astype(np.uint8)


def _milliseconds(work: Callable[..., Any], *arguments: Any) -> float:
    """The median of five."""
    times = []
    for _ in range(5):
        started = time.process_time()
        work(*arguments)
        times.append(time.process_time() - started)
    return 1000 * float(np.median(times))
