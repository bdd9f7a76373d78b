"""`fieldhand map`."""

from __future__ import annotations

import argparse

from tqdm import tqdm

from fieldhand.cli.common import Result, between
from fieldhand.cli.logs import add_log_arguments, open_log, warn
from fieldhand.core.errors import BadInput
from fieldhand.core.pose import path_length
from fieldhand.formats.files import prepare_folder, write_atomically, write_json
from fieldhand.formats.map_file import save_map
from fieldhand.formats.picture import map_picture
from fieldhand.formats.tum import save_trajectory
from fieldhand.mapping.doubts import doubts
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.session_file import save_session
from fieldhand.mapping.sharpen import sharpened
from fieldhand.mapping.slam import SlamSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    add = parser.add_argument
    add(
        "--resolution",
        type=between(0.005, 1.0),
        default=SlamSettings.resolution,
        metavar="M",
        help="cell size (default: %(default)s)",
    )
    add("--session", action="store_true", help="also save session.npz, for the slam node to resume")


def run(args: argparse.Namespace) -> Result:
    log = open_log(args)
    prepare_folder(args.out)

    scans = tqdm(log.observations, "mapping", unit="scan", disable=None, leave=False)
    fits: list[float] = []
    session = map_log(scans, SlamSettings(args.resolution), lambda each: fits.append(each.fit))
    if not any(len(keyframe.patches) for keyframe in session.keyframes):
        raise BadInput(args.log, "none of its scans holds a valid reading")
    suspicions = doubts(session, log.observations, fits)
    warn(args.log, suspicions)
    trajectory, grid = session.trajectory(), Painter(args.resolution).paint(sharpened(session))

    summary = {
        "version": 1,
        "scans": len(trajectory),
        "distance": round(path_length(trajectory.poses), 2),
        "submaps": len(session.submaps),
        "loop_closures": session.loop_count,
        "map": {"width": grid.width, "height": grid.height, "resolution": grid.resolution},
        "sources": log.sources,
        "warnings": log.warnings + suspicions,
    }
    save_map(grid, args.out / "map.yaml")
    save_trajectory(trajectory, args.out / "trajectory.tum")
    write_atomically(args.out / "map.png", map_picture(grid, trajectory.poses[:, :2]))
    if args.session:
        save_session(session, args.out / "session.npz")
    write_json(args.out / "summary.json", summary)
    text = (
        f"{len(trajectory)} scans, {summary['distance']:.0f} m, {session.loop_count} loop closures"
        f"\nmap: {args.out / 'map.yaml'}\npicture: {args.out / 'map.png'}"
    )
    return Result(summary, text)
