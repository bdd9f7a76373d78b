"""Accuracy on real data, with room to spare. The targets themselves are in the benchmarks."""

import subprocess
import sys

import numpy as np
import pytest

from fieldhand.bench import disturb
from fieldhand.bench.relations import relation_errors
from fieldhand.core.trajectory import aligned_rms
from fieldhand.formats.log_file import read_log
from fieldhand.formats.tum import save_trajectory
from fieldhand.mapping.front_end import FrontEnd
from fieldhand.mapping.replay import map_log


@pytest.fixture(scope="module")
def intel(data):
    observations = read_log(data / "slam/intel.clf.gz").observations
    return observations, map_log(observations).trajectory()


def test_intel_is_accurate_and_our_scoring_agrees_with_the_reference_tool(data, intel, tmp_path):
    relations = data / "slam/intel.relations"
    metres, degrees = relation_errors(intel[1], np.loadtxt(relations))
    assert metres < 0.023 and degrees < 0.29

    save_trajectory(intel[1], tmp_path / "t.tum")
    tool = [sys.executable, data.parent / "tools/relations_error.py", tmp_path / "t.tum", relations]
    words = subprocess.check_output(tool, text=True).split()
    assert (float(words[0]), float(words[4])) == pytest.approx((metres, degrees), abs=1e-3)


def test_intel_thinned_on_worn_wheels_gives_the_same_trajectory(intel):
    observations, whole = intel
    kept = disturb.thinned(whole.poses, shift=1.2, turn=0.6)
    spoilt = disturb.with_worn_wheels([observations[i] for i in kept], np.random.default_rng(0))
    assert aligned_rms(map_log(spoilt).trajectory().poses, whole.poses[kept]) < 0.1


@pytest.mark.parametrize(
    ("bag", "is_reversed"), [("hrp_rplidar_odom_tf", True), ("laser_scan_matcher_demo", False)]
)
def test_the_order_of_a_real_lasers_beams_is_found(data, bag, is_reversed):
    front = FrontEnd(clear_range=5.0)
    for index, each in enumerate(read_log(data / f"bags/{bag}.bag").observations):
        sweep = front.process(each)
        if index % 5 == 0:
            front.tracker.add(sweep.patches, sweep.tracked.pose)
    assert front.is_order_reversed == is_reversed
