"""`fieldhand inspect`. What makes a file unusable is an error; anything less is in `problems`."""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fieldhand.cli.common import Result
from fieldhand.core.errors import BadInput
from fieldhand.core.pose import path_length
from fieldhand.core.rays import cast_rays
from fieldhand.core.scan import Scan
from fieldhand.formats.bag import load_bag, log_from_bag
from fieldhand.formats.cloud_file import is_cloud, load_cloud
from fieldhand.formats.files import read_head
from fieldhand.formats.log import Log, LogChoices, cap_at_no_return
from fieldhand.formats.log_file import is_bag, read_log
from fieldhand.formats.map_file import load_map, read_header
from fieldhand.perception.lesson_file import SUFFIX, lesson_files, load_lesson
from fieldhand.perception.points import in_metres, valid_points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")


def run(args: argparse.Namespace) -> Result:
    path = args.file
    if path.is_dir() or path.name.endswith(SUFFIX):
        facts = _library_facts(path)
    elif is_bag(path):
        facts = _bag_facts(path)
    elif read_head(path, 4) == b"PK\x03\x04":
        facts = _session_facts(path)
    elif path.suffix.lower() in (".yaml", ".yml"):
        facts = _map_facts(path)
    elif is_cloud(path):
        facts = _cloud_facts(path)
    elif path.suffix.lower() in Image.registered_extensions():
        raise BadInput(path, "an image alone has no scale; inspect the YAML file that names it")
    else:
        facts = {"kind": "carmen", **_log_facts(read_log(path))}
    return Result(facts, "\n".join(_lines(facts)))


def _map_facts(path: Path) -> dict[str, Any]:
    header, grid = read_header(path), load_map(path)
    counts = grid.counts()
    problems = []
    if header.mode != "raw" and header.free_thresh > header.occupied_thresh:
        problems.append("free_thresh is above occupied_thresh, so no cell can be unknown")
    elif header.mode == "trinary" and not header.negate and header.free_thresh > 50 / 255:
        problems.append("free_thresh is above 0.196, so map_saver's grey for unknown loads as free")
    if not counts["free"]:
        problems.append("no cell is free")
    elif counts["occupied"] > 2 * counts["free"]:
        problems.append("most cells are occupied; is negate right?")
    size = {"width": grid.width, "height": grid.height, "resolution": grid.resolution}
    place = {"origin": list(grid.origin), "mode": header.mode}
    return {"kind": "map", **size, **place, **counts, "problems": problems}


def _bag_facts(path: Path) -> dict[str, Any]:
    bag = load_bag(path)
    topics = {topic: f"{count} x {kind}" for (topic, kind), count in sorted(bag.counts.items())}
    lasers, problems = {}, list(bag.warnings)
    for topic in sorted(bag.scans):
        try:
            log = log_from_bag(bag, LogChoices(scan_topic=topic))
        except BadInput as error:
            problems.append(str(error))
            continue
        log.observations = cap_at_no_return(log.observations)
        lasers[topic] = _log_facts(log)
        found = lasers[topic].pop("problems")
        problems += [f"{topic}: {problem}" for problem in found if problem not in bag.warnings]
    if not bag.scans:
        problems.append("it has no laser scans, so it cannot be mapped")
    tree = {"frames": sorted(bag.tf.frames), "lasers": lasers}
    return {"kind": "bag", "topics": topics, **tree, "problems": problems}


def _log_facts(log: Log) -> dict[str, Any]:
    scans = [each.scan for each in log.observations]
    stamps = np.array([scan.stamp for scan in scans])
    gaps = np.diff(stamps)
    beams = sorted({len(scan.ranges) for scan in scans})
    hits = sum(cast_rays(scan, np.eye(4)).is_hit.sum() for scan in scans)
    hit_share = float(hits / max(1, sum(len(scan.ranges) for scan in scans)))
    odometry = np.reshape([o.odom_from_base for o in log.observations if o.odom_from_base], (-1, 3))

    problems = list(log.warnings)
    if backwards := np.count_nonzero(gaps <= 0):
        problems.append(f"{backwards} stamps repeat or go back; scans are taken in file order")
    if len(gaps) and gaps.max() > max(1.0, 10 * np.median(gaps)):
        problems.append(f"the longest gap between scans is {gaps.max():.1f} s")
    if len(beams) > 1:
        problems.append(f"the number of beams varies from {beams[0]} to {beams[-1]}")
    if hit_share < 0.5:
        problems.append(f"only {hit_share:.0%} of the beams hit anything")
    if (noise := _range_noise(scans)) > 0.1:
        problems.append(f"the ranges scatter by about {noise:.1f} m, so walls will be blurred")
    return {
        "sources": log.sources,
        "scans": len(scans),
        "seconds": round(float(np.ptp(stamps)), 1),
        "beams": beams[-1],
        "no_return_from": round(scans[0].range_max, 2) if np.isfinite(scans[0].range_max) else None,
        "hit_share": round(hit_share, 3),
        "odometry_distance": round(path_length(odometry), 1) if len(odometry) else None,
        "problems": problems,
    }


def _range_noise(scans: list[Scan]) -> float:
    """A standard deviation in metres, from how far each hit lies off its two neighbours' mean."""
    sample = [cast_rays(scan, np.eye(4)).hits for scan in scans[:: 1 + len(scans) // 200]]
    bends = np.concatenate([np.diff(np.hypot(*hits.T), 2) for hits in sample])
    return float(1.48 * np.median(np.abs(bends)) / np.sqrt(6)) if len(bends) else 0.0


def _cloud_facts(path: Path) -> dict[str, Any]:
    cloud = load_cloud(path)
    height, width = (1, *cloud.points.shape[:-1])[-2:]
    points, problems = valid_points(cloud.points).astype(float), []
    if not len(points):
        problems.append("it has no valid point")
    elif in_metres(points) is not points:
        problems.append("its points are over 100 m away, so they will be taken as millimetres")
    elif len(points) < 0.1 * width * height:
        problems.append(f"only {len(points) / (width * height):.1%} of its points are valid")
    return {
        "kind": "cloud",
        "width": width,
        "height": height,
        "points": width * height,
        "valid": len(points),
        "fields": [name for name, values in cloud._asdict().items() if values is not None],
        "min": points.min(axis=0).round(3).tolist() if len(points) else None,
        "max": points.max(axis=0).round(3).tolist() if len(points) else None,
        "problems": problems,
    }


def _library_facts(path: Path) -> dict[str, Any]:
    if not (files := lesson_files(path) if path.is_dir() else [path]):
        raise BadInput(path, "it is a directory, and holds no taught objects")
    views = Counter(name for name, own in map(load_lesson, files) for _ in own)
    # As lines, since an object may be called anything, `problems` too.
    objects = [f"{name} ({count})" for name, count in sorted(views.items())]
    return {"kind": "library", "objects": objects, "views": sum(views.values()), "problems": []}


def _session_facts(path: Path) -> dict[str, Any]:
    from fieldhand.mapping.session_file import load_session  # it brings numba and GTSAM with it

    session = load_session(path)
    sizes = {"scans": len(session.track), "submaps": len(session.submaps)}
    last_pose = session.trajectory().poses[-1:].round(3).ravel().tolist()
    return {
        "kind": "session",
        **sizes,
        "loop_closures": session.loop_count,
        "last_pose": last_pose,
        "problems": [],
    }


def _lines(facts: dict[str, Any], indent: str = "") -> list[str]:
    lines = []
    for key, value in facts.items():
        if isinstance(value, dict) and value:
            lines += [f"{indent}{key}:", *_lines(value, indent + "  ")]
        elif key == "problems":
            lines += [f"problem: {problem}" for problem in value] or ["no problems found"]
        else:
            shown = ", ".join(map(str, value)) if isinstance(value, (list, dict)) else value
            lines.append(f"{indent}{key}: {'none' if shown in (None, '') else shown}")
    return lines
