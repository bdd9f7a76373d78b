"""`fieldhand bench`."""

from __future__ import annotations

import argparse
import dataclasses
from importlib import import_module
from typing import Any

from fieldhand.bench.figure import Figure, Skipped, calibration_seconds
from fieldhand.cli.common import Result, say

_BENCHMARKS = {  # a function in a module of fieldhand.bench, which is loaded only if it is run
    "slam": "slam.accuracy",
    "slam-disturbed": "slam.robustness",
    "slam-bags": "slam.sharpness",
    "localizer": "localizer.tracking",
    "localizer-global": "localizer.search",
    "maps": "maps.fidelity",
    "planner": "planner.speed",
    "shortest-paths": "planner.optimality",
    "barn": "barn.in_process",
    "goals": "goals.kobuki",
    "goals-car": "goals.car",
    "tours": "missions.tours",
    "coverage": "coverage.speed",
    "survey": "covering.survey",
    "survey-unmapped": "covering.survey_unmapped",
    "sweep": "covering.sweep",
    "explore": "covering.explore",
    "sim-speed": "missions.speed",
    "recognition": "recognition.accuracy",
    "recognition-speed": "recognition.speed",
    "stereo": "stereo.accuracy",
    "visual-odometry": "visual_odometry.accuracy",
    "cloud-to-scan": "camera_driving.slicing_speed",
    "camera-driving": "camera_driving.missions",
    "find": "find.missions",
    "demo": "missions.demo",
    "ros-barn": "on_ros.barn",
    "ros-load": "on_ros.load",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=list(_BENCHMARKS), help="default: all of them")


def run(args: argparse.Namespace) -> Result:
    calibration = calibration_seconds()
    lines = [f"calibration loop: {calibration:.3f} s"]
    results: dict[str, Any] = {}
    missed = 0
    for name in [args.name] if args.name else _BENCHMARKS:
        say(f"running {name}")
        module, function = _BENCHMARKS[name].split(".")
        try:
            figures = list(getattr(import_module(f"fieldhand.bench.{module}"), function)())
        except Skipped as reason:
            results[name] = {"skipped": str(reason)}
            lines += ["", f"{name}: skipped: {reason}"]
            continue
        missed += sum(not figure.is_met for figure in figures)
        rows = [{**dataclasses.asdict(figure), "met": figure.is_met} for figure in figures]
        results[name] = {"figures": rows}
        lines += ["", f"{name:44}{'measured':>9}{'':13}{'target':10}{'':8}baseline"]
        lines += map(_row, figures)
    return Result({"calibration": calibration, "benchmarks": results}, "\n".join(lines), not missed)


def _row(figure: Figure) -> str:
    verdict = ("met" if figure.is_met else "MISSED") if figure.target else ""
    measured = f"{figure.value:>9.3g} {figure.unit:12}"
    return f"  {figure.name:42}{measured}{figure.target:10}{verdict:8}{figure.baseline}".rstrip()
