"""The stack's memory budget rests on what these nodes do not load."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "module",
    ["ros.base_driver", "ros.coverage", "ros.master", "ros.zone_generator", "missions.report"],
)
def test_it_loads_neither_numba_nor_opencv(module):
    code = f"import sys, fieldhand.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "cv2"} & set(loaded.stdout.split())
