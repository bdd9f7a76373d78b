"""Measures a laser's noise from its own scans, and smooths them if it is too rough to match."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.scan import Rays

_TOLERABLE = 0.05  # m; noise up to this is left alone
_WIDEST = math.radians(10)  # each way, over which ranges are averaged
_MEMORY = 0.9


class RangeNoise:
    def __init__(self) -> None:
        self.sigma = math.nan  # m

    @property
    def weight(self) -> float:
        """How much one of this laser's hits counts: 1, unless it is noisy."""
        return (_TOLERABLE / self.sigma) ** 2 if self.sigma > _TOLERABLE else 1.0

    def cleaned(self, rays: Rays, beam_spacing: float) -> Rays:
        """The same rays from a good laser. `beam_spacing` is in radians."""
        sigma = _roughness(rays.ends, rays.is_hit, rays.origin)
        if math.isnan(self.sigma):
            self.sigma = sigma
        elif not math.isnan(sigma):
            self.sigma += (1 - _MEMORY) * (sigma - self.sigma)
        if self.weight == 1.0 or not beam_spacing:
            return rays
        reach = round(min(_WIDEST / abs(beam_spacing), 1 / self.weight))
        offsets = rays.ends - rays.origin
        ranges = np.maximum(np.hypot(*offsets.T), 1e-6)
        smooth = _smooth(ranges, rays.is_hit, reach, 4 * self.sigma)
        kept = np.isfinite(smooth)
        ends = rays.origin + offsets * (smooth / ranges)[:, None]
        return Rays(rays.origin, ends[kept], rays.is_hit[kept], rays.phase[kept])


@kernel("f8(f8[:, ::1], b1[::1], f8[::1])")
def _roughness(ends: np.ndarray, is_hit: np.ndarray, sensor: np.ndarray) -> float:
    """Sigma by the lowest quarter of the second differences, which edges and clutter miss."""
    ranges = np.sqrt((ends[:, 0] - sensor[0]) ** 2 + (ends[:, 1] - sensor[1]) ** 2)
    bends, count = np.empty(len(ends)), 0
    for i in range(1, len(ends) - 1):
        if is_hit[i - 1] and is_hit[i] and is_hit[i + 1]:
            bends[count] = abs(ranges[i - 1] - 2 * ranges[i] + ranges[i + 1])
            count += 1
    if count < 20:
        return np.nan
    # Such a difference has six times the variance, and a quarter lie within 0.319 of its sigma.
    return np.partition(bends[:count], count // 4)[count // 4] / (0.319 * math.sqrt(6))


@kernel("f8[::1](f8[::1], b1[::1], i8, f8)")
def _smooth(ranges: np.ndarray, is_hit: np.ndarray, reach: int, jump: float) -> np.ndarray:
    """Each hit's mean with those on the same surface; NaN near an edge, which would bias it."""
    smooth = ranges.copy()
    for i in range(len(ranges)):
        if is_hit[i]:
            total, count = 0.0, 0
            for j in range(max(0, i - reach), min(len(ranges), i + reach + 1)):
                if is_hit[j] and abs(ranges[j] - ranges[i]) < jump:
                    total, count = total + ranges[j], count + 1
            smooth[i] = total / count if count > 1.7 * reach else np.nan
    return smooth
