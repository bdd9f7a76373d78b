"""A survey's measurements as CSV. docs/formats.md describes the columns."""

from __future__ import annotations

import csv
import io

from fieldhand.missions.job import Record

_FORMULA_STARTS = "=+-@"


def survey_csv(record: Record) -> str:
    """A row for each measurement, and then one for each waypoint that was missed."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["stamp", "x", "y", "value", "label", "outcome"])
    for each in record.measurements:
        place = f"{each.stamp:.3f}", f"{each.x:.3f}", f"{each.y:.3f}"
        value = "" if each.value is None else f"{each.value:.10g}"
        table.writerow([*place, value, _cell(each.label), "succeeded"])
    for miss in record.misses:
        table.writerow(["", f"{miss.x:.3f}", f"{miss.y:.3f}", "", "", miss.reason])
    return text.getvalue()


def printable(text: str) -> str:
    """Text from outside, with its control characters and stray bytes written as escapes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _cell(text: str) -> str:
    """A spreadsheet would run a name that looks like a formula, unless it begins with a quote."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple(_FORMULA_STARTS)) else text
