"""`fieldhand recognize`."""

from __future__ import annotations

import argparse
from typing import Any

from fieldhand.cli.clouds import add_cloud_arguments, clouds_of, place_text, settings_of
from fieldhand.cli.common import Result, say
from fieldhand.perception.library import load_library
from fieldhand.perception.percept import Percept
from fieldhand.perception.recognizer import Recognizer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cloud_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    recognizer = Recognizer(load_library(args.library), settings_of(args))
    found: dict[str, list[Percept]] = {}
    for path, points in clouds_of(args):
        if args.segmented:
            found[path] = [percept] if (percept := recognizer.identify(points)) else []
        else:
            found[path] = recognizer.percepts(points)
    if not recognizer.library.views:
        say(f"{args.library}: nothing has been taught, so every object is unknown")
    lines = []
    for path, percepts in found.items():
        lines += [f"{path}:", *(map(_line, percepts) if percepts else ["  no objects"])]
    return Result({path: list(map(_value, each)) for path, each in found.items()}, "\n".join(lines))


def _value(percept: Percept) -> dict[str, Any]:
    return {
        "name": percept.name,
        "score": round(percept.score, 4),
        "position": percept.position.round(4).tolist(),
        "size": round(percept.size, 4),
    }


def _line(percept: Percept) -> str:
    what = f"{percept.name}, score {percept.score:.2f}" if percept.name else "unknown"
    return f"  {what}, {percept.size:.2f} m across, at {place_text(percept.position)}"
