"""What the subcommands share. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import argparse
import math
import sys
from typing import Any, Callable, NamedTuple


class Result(NamedTuple):
    value: Any  # for --json
    text: str
    is_success: bool = True


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def finite(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"expected a finite number, not {text}")
    return number


def positive(text: str) -> float:
    if finite(text) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above zero, not {text}")
    return float(text)


def between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= finite(text) <= high:
            raise argparse.ArgumentTypeError(f"expected {low:g} to {high:g}, not {text}")
        return float(text)

    return number


def whole(most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not (text.isdecimal() and int(text) <= most):
            raise argparse.ArgumentTypeError(
                f"expected a whole number from 0 to {most}, not {text}"
            )
        return int(text)

    return number
