"""What a mission leaves for people: one HTML file that needs nothing else, and a survey's CSV."""

from __future__ import annotations

import math
from collections import Counter
from html import escape
from pathlib import Path
from typing import Mapping, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.formats.files import write_atomically
from fieldhand.missions.interface import WIFI
from fieldhand.missions.job import Job, Miss, Record
from fieldhand.missions.report_map import MapFigure
from fieldhand.missions.steps import Explore, Find, Step, Survey, Sweep, name_of
from fieldhand.missions.survey_table import printable, survey_csv

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2024; max-width: 56rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 2.5rem } .good { color: #00754a } .bad { color: #b3261e }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2rem } dt { font-size: .85rem; color: #555 }
dd { margin: 0; font-size: 1.3rem }
figure { margin: 0 } figcaption { font-size: .85rem; color: #555 }
svg { width: 100%; max-height: 80vh; background: #dadada } image { image-rendering: pixelated }
path { fill: none; stroke-linecap: round; stroke-linejoin: round }
.path, .miss, line { stroke: #0072b2; stroke-width: 2; vector-effect: non-scaling-stroke }
.miss { stroke: #b3261e } .swath { stroke: #009e73; opacity: .5 }
.area { fill: #56b4e9; opacity: .35 } line { stroke: #1c2024 } circle { fill: currentColor }
.dot { fill: #fff; stroke: #1c2024; vector-effect: non-scaling-stroke }
text { text-anchor: middle; dominant-baseline: central; font-weight: 600 }
.scale { display: flex; gap: .6rem; align-items: center } .scale i { flex: 1; height: .8rem }
table { border-collapse: collapse; width: 100%; margin-top: 1.5rem }
th, td { text-align: left; padding: .3rem .6rem; border-bottom: 1px solid #ddd }
"""
_MOST_LABELS = 10


def save_report(title: str, job: Job, figures: Mapping[str, str], grid: Grid, folder: Path) -> None:
    """`report.html`, and `survey.csv`; for a mission's later surveys, `survey-2.csv` and so on."""
    surveys = [record for step, record in zip(job.steps, job.records) if isinstance(step, Survey)]
    for number, record in enumerate(surveys, start=1):
        name = "survey.csv" if number == 1 else f"survey-{number}.csv"
        write_atomically(folder / name, survey_csv(record))
    write_atomically(folder / "report.html", report_html(title, job, figures, grid))


def report_html(title: str, job: Job, figures: Mapping[str, str], grid: Grid) -> str:
    drawing, outcome = MapFigure(grid), job.outcome or Outcome.CANCELLED
    steps = [(number, *pair) for number, pair in enumerate(zip(job.steps, job.records), start=1)]
    badges = [
        drawing.badge(record.target.position, number, _mood(record.outcome))
        for number, _, record in steps
        if record.target
    ]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>
<h1>{escape(title)}</h1>
<p class="{_mood(outcome)}">{_in_words(outcome)}</p>
{_facts(figures)}
<figure>{drawing.svg(drawing.path(job.trail.points), *badges)}
<figcaption>The robot's map, its path by its own estimate, and its goals.</figcaption></figure>
<table><tr><th>Step<th>Work<th>Result<th>Time<th>Outcome</tr>
{"".join(_step_row(job, *each) for each in steps)}</table>
{"".join(_section(job, drawing, *each) for each in steps)}
</html>
"""


def _step_row(job: Job, number: int, step: Step, record: Record) -> str:
    if (goal := job.goal_of(step)) and record.target:
        moved = math.dist(record.target[:2], goal[:2])
        result = f"({goal.x:.2f}, {goal.y:.2f}), moved by {moved:.2f} m"
    elif isinstance(step, Survey):
        result = f"{len(record.measurements)} waypoints visited, {len(record.misses)} missed"
    elif isinstance(step, Sweep):
        result = f"{record.share:.1%} of the {record.area:.1f} m² in reach"
        if step.polygon:
            x, y = np.transpose(step.polygon)
            result += f"; the polygon has {abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2:.1f} m²"
    elif isinstance(step, Find):
        seen = f"{record.share:.1%} of {record.area:.0f} m² seen"
        result = f"{len(step.finds(record.sightings))} found; {seen}"
    else:
        result = f"{record.area:.0f} m² mapped" if record.area else ""
    return (
        f"<tr><td>{number}<td>{name_of(step)}<td>{result}<td>{record.seconds:.0f} s"
        f'<td class="{_mood(record.outcome)}">{_in_words(record.outcome)}</tr>'
    )


def _section(job: Job, drawing: MapFigure, number: int, step: Step, record: Record) -> str:
    crosses = drawing.crosses(record.misses)
    if isinstance(step, Survey):
        body = _survey(drawing, step, record, crosses)
    elif isinstance(step, Sweep):
        swath = drawing.swath(job.trail.points[slice(*record.trail)], step.tool_width)
        caption = f"What the {step.tool_width:g} m tool passed over, by the robot's own estimate."
        body = f"<figure>{drawing.svg(swath, crosses)}<figcaption>{caption}</figcaption></figure>"
    elif isinstance(step, Find):
        body = _finds(drawing, step, record, crosses)
    elif isinstance(step, Explore) and record.misses:
        caption = "Frontiers that are left."
        body = f"<figure>{drawing.svg(crosses)}<figcaption>{caption}</figcaption></figure>"
    else:
        return ""
    return f"<h2>Step {number}: {name_of(step)}</h2>{body}{_miss_table(record.misses)}"


def _survey(drawing: MapFigure, step: Survey, record: Record, crosses: str) -> str:
    from fieldhand.missions.heat_map import COLOURS, heat_picture, value_range  # it loads kernels

    taken, unit = record.measurements, " dBm" if step.source == WIFI else ""
    facts = {"Source": step.source, "Silent at": f"{sum(m.value is None for m in taken)} waypoints"}
    if labels := Counter(printable(each.label) for each in taken if each.label):
        facts["Networks"] = ", ".join(label for label, _ in labels.most_common(_MOST_LABELS))
    scale = ""
    if ends := value_range(taken):
        stops = ", ".join(f"rgb({red} {green} {blue})" for blue, green, red in COLOURS[::17])
        bar = f'<i style="background: linear-gradient(90deg, {stops})"></i>'
        scale = f'<p class="scale">{ends[0]:.4g}{unit}{bar}{ends[1]:.4g}{unit}</p>'
    heat = drawing.picture(heat_picture(drawing.grid, taken))
    dots = drawing.dots(np.reshape([(each.x, each.y) for each in taken], (-1, 2)))
    caption = "Each dot is a measurement. The floor has the value of the nearest, if that has one."
    return (
        f"{_facts(facts)}<figure>{drawing.svg(heat, dots, crosses)}{scale}"
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _finds(drawing: MapFigure, step: Find, record: Record, crosses: str) -> str:
    wanted = (each for each in record.sightings if step.wants(each.name))
    things = sorted(wanted, key=lambda each: (each.belief < step.belief, each.name, each.x))
    badges, rows = "", ""
    for number, thing in enumerate(things, start=1):
        mood, verdict = ("good", "found") if thing.belief >= step.belief else ("bad", "doubtful")
        badges += drawing.badge(np.array(thing[:2]), number, mood)
        rows += (
            f"<tr><td>{number}<td>{escape(printable(thing.name))}"
            f"<td>{thing.x:.2f}, {thing.y:.2f}, {thing.z:.2f}"
            f'<td class="{mood}">{verdict}, {min(thing.belief, 0.99):.0%}</tr>'
        )
    seen = drawing.areas([each.outline for each in record.glances])
    others = drawing.dots(np.reshape([e[:2] for e in record.sightings if e not in things], (-1, 2)))
    caption = "The floor that the camera has seen, and the finds. A dot is some other thing."
    return (
        f"<figure>{drawing.svg(seen, others, crosses, badges)}"
        f"<figcaption>{caption}</figcaption></figure>"
    ) + (rows and f"<table><tr><th>Find<th>Object<th>Place (m)<th>Belief</tr>{rows}</table>")


def _miss_table(misses: Sequence[Miss]) -> str:
    rows = "".join(
        f"<tr><td>{each.x:.2f}, {each.y:.2f}<td>{each.tries}<td>{_in_words(each.reason)}</tr>"
        for each in misses
    )
    return rows and f"<table><tr><th>Missed at (m)<th>Tries<th>Why</tr>{rows}</table>"


def _facts(figures: Mapping[str, str]) -> str:
    pairs = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in figures.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _in_words(outcome: Outcome | None) -> str:
    if outcome is None:
        return "under way"
    return escape(outcome.value if outcome is Outcome.SUCCEEDED else outcome.explained)


def _mood(outcome: Outcome | None) -> str:
    return "good" if outcome is Outcome.SUCCEEDED else "bad"
