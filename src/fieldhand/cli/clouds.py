"""What `teach` and `recognize` share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Iterator

import numpy as np
from tqdm import tqdm

from fieldhand.cli.common import between
from fieldhand.core.errors import BadInput
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.perception.points import in_metres
from fieldhand.perception.recognizer import RecognizerSettings


def add_cloud_arguments(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, RecognizerSettings()
    add("clouds", nargs="+", metavar="CLOUD", help="PCD or PLY, in the sensor's frame")
    add("--library", type=Path, required=True, metavar="DIR", help="the folder of taught views")
    add("--segmented", action="store_true", help="each file is one object, with nothing round it")
    for flag, default, most, meaning in (
        ("--min-size", usual.min_size, 10, "across the smallest thing in a scene that counts"),
        ("--max-size", usual.max_size, 10, "across the largest"),
        ("--noise", usual.noise, 0.1, "of the sensor's noise at 1 m"),
    ):
        text = f"metres {meaning} (default: {default})"
        add(flag, type=between(1e-5, most), default=default, metavar="M", help=text)


def settings_of(args: argparse.Namespace) -> RecognizerSettings:
    if args.min_size >= args.max_size:
        raise BadInput("--min-size", "must be below --max-size")
    return RecognizerSettings(args.noise, args.min_size, args.max_size)


def clouds_of(args: argparse.Namespace) -> Iterator[tuple[str, np.ndarray]]:
    """Each path as it was given, once, and its points in metres."""
    for path in tqdm(dict.fromkeys(args.clouds), disable=None, leave=False, delay=1):
        yield path, in_metres(load_cloud(Path(path)).points)


def place_text(position: np.ndarray) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*position)
