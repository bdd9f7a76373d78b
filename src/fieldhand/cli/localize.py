"""`fieldhand localize`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from tqdm import tqdm

from fieldhand.cli.common import Result, finite
from fieldhand.cli.logs import add_log_arguments, open_log, warn
from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.grid import FREE
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.rays import cast_rays
from fieldhand.formats.files import prepare_folder, reporting, write_atomically, write_json
from fieldhand.formats.map_file import load_map
from fieldhand.formats.picture import map_picture
from fieldhand.formats.tum import save_trajectory
from fieldhand.mapping.retrace import RECKONED, TRACKED, Retraced, localize_log
from fieldhand.mapping.verdict import CONVINCING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    add = parser.add_argument
    add("--map", type=Path, metavar="MAP.yaml", required=True, help="as map_server reads it")
    add(
        "--start",
        type=finite,
        nargs=3,
        metavar=("X", "Y", "YAW"),
        help="roughly, the base at the first scan (default: search the whole map)",
    )


def run(args: argparse.Namespace) -> Result:
    grid, start = load_map(args.map), args.start and Pose(*args.start)
    if not (grid.cells == FREE).any():
        raise BadInput(args.map, "it has no free cell for the robot to be in")
    if start and not grid.contains(grid.index_of(np.clip(start.position, -1e9, 1e9))):
        raise BadInput("--start", f"({start.x:g}, {start.y:g}) is outside {args.map}")
    log = open_log(args)
    if not any(cast_rays(o.scan, o.base_from_sensor).is_hit.any() for o in log.observations):
        raise BadInput(args.log, "none of its scans holds a valid reading")
    prepare_folder(args.out)

    scans = tqdm(log.observations, "localising", unit="scan", disable=None, leave=False)
    found = localize_log(scans, grid, start)
    doubts = _doubts(found, start) if found else []
    warn(args.log, doubts)
    summary = {
        "version": 1,
        "outcome": (Outcome.SUCCEEDED if found else Outcome.LOST).value,
        "scans": len(log.observations),
        **(_figures(found) if found else {}),
        "sources": log.sources,
        "warnings": log.warnings + doubts,
    }
    trajectory, picture = args.out / "trajectory.tum", args.out / "trajectory.png"
    if found:
        save_trajectory(found.trajectory, trajectory)
        write_atomically(picture, map_picture(grid, found.trajectory.poses[:, :2]))
    else:
        for stale in (trajectory, picture):  # or an earlier run's would pass for this one's
            with reporting(stale, "remove"):
                stale.unlink(missing_ok=True)
    write_json(args.out / "summary.json", summary)
    if not found:
        text = "lost: no one place in the map fits the scans; check the map, or give --start"
        return Result(summary, text, is_success=False)
    text = (
        f"{summary['scans']} scans, {summary['distance']:.0f} m, found at scan"
        f" {summary['found_at']}, lost {found.losses} times"
        f"\ntrajectory: {trajectory}\npicture: {picture}"
    )
    return Result(summary, text)


def _figures(found: Retraced) -> dict[str, object]:
    tracked, retraced, reckoned = np.bincount(found.sources, minlength=3).tolist()
    return {
        "distance": round(path_length(found.trajectory.poses), 2),
        "found_at": int(np.argmax(found.sources == TRACKED)),
        "agreement": round(found.agreement, 3),
        "losses": found.losses,
        "poses": {"tracked": tracked, "retraced": retraced, "reckoned": reckoned},
    }


def _doubts(found: Retraced, start: Pose | None) -> list[str]:
    doubts = []
    if found.agreement < CONVINCING:
        share = f"{100 * found.agreement:.0f} %"
        doubts.append(f"the scans agree with the map to only {share}; is it of this place?")
    if reckoned := np.count_nonzero(found.sources == RECKONED):
        doubts.append(f"{reckoned} scans do not fit the map; their poses are by dead reckoning")
    x, y, _ = first = Pose(*found.trajectory.poses[0].tolist())
    if start and first.distance_to(start) > 2.0:
        doubts.append(f"it began at ({x:.1f}, {y:.1f}), and not at --start")
    return doubts
