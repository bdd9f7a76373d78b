"""`fieldhand teach`."""

from __future__ import annotations

import argparse
import os

import numpy as np

from fieldhand.cli.clouds import add_cloud_arguments, clouds_of, place_text, settings_of
from fieldhand.cli.common import Result, whole
from fieldhand.core.errors import BadInput
from fieldhand.formats.cloud_file import CLOUD_SUFFIXES
from fieldhand.perception.lesson_file import checked_name
from fieldhand.perception.library import Library, View, add_views, checked_view
from fieldhand.perception.recognizer import Recognizer, teachable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="any one line of text")
    add_cloud_arguments(parser)
    order = "which object of a scene; 0, the default, is the large one in the middle"
    parser.add_argument("--pick", type=whole(100), default=0, metavar="N", help=order)


def run(args: argparse.Namespace) -> Result:
    name, recognizer = checked_name(args.name), Recognizer(Library(), settings_of(args))
    # Path.is_file would raise for a name that is too long to be a file's.
    if name.lower().endswith(CLOUD_SUFFIXES) and os.path.isfile(name):  # noqa: PTH113
        raise BadInput(name, "this is a point cloud; give the object's name before the files")
    if args.segmented and args.pick:
        raise BadInput("--pick", "with --segmented, each file has only one object")
    views, taken, lines = [], {}, []
    for path, points in clouds_of(args):
        choices = [View(points)] if args.segmented else _views_in(points, recognizer, path)
        if args.pick >= len(choices):
            raise BadInput(path, f"its objects are numbered 0 to {len(choices) - 1}", "--pick")
        views.append(choices[args.pick])
        shape = checked_view(views[-1], path)
        if shape.size > args.max_size:
            cause = f"it is {shape.size:.2f} m across; if that is one object, raise --max-size"
            raise BadInput(path, cause)
        taken[path] = {"position": shape.centroid.round(4).tolist(), "size": round(shape.size, 4)}
        lines.append(f"{path}: {shape.size:.2f} m across, at {place_text(shape.centroid)}")
        lines += [
            f"  --pick {number} would take the one at {place_text(each.points.mean(axis=0))}"
            for number, each in enumerate(choices)
            if number != args.pick
        ]
    count = add_views(args.library, name, views)
    lines.append(f"{args.library} has {count} view{'s' * (count != 1)} of {name}")
    return Result({"name": name, "views": count, "taken": taken}, "\n".join(lines))


def _views_in(points: np.ndarray, recognizer: Recognizer, path: str) -> list[View]:
    clusters = teachable(recognizer.clusters(points))
    if not clusters:
        raise BadInput(path, "it shows no whole object; if it is one object, give --segmented")
    return [View(e.points, None if e.support is None else e.support[:3]) for e in clusters]
