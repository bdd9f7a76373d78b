"""A mission's report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
from html import escape
from typing import Mapping, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.picture import map_picture
from fieldhand.missions.job import GoalReport

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2024; max-width: 56rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { margin-bottom: 0 } .good { color: #00754a } .bad { color: #b3261e }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2rem } dt { font-size: .85rem; color: #555 }
dd { margin: 0; font-size: 1.3rem }
figure { margin: 0 } figcaption { font-size: .85rem; color: #555 }
svg { width: 100%; max-height: 80vh; background: #dadada } image { image-rendering: pixelated }
polyline, line { fill: none; stroke: #0072b2; stroke-width: 2; vector-effect: non-scaling-stroke }
line { stroke: #1c2024 } circle { fill: currentColor }
text { text-anchor: middle; dominant-baseline: central; font-weight: 600 }
table { border-collapse: collapse; width: 100%; margin-top: 1.5rem }
th, td { text-align: left; padding: .3rem .6rem; border-bottom: 1px solid #ddd }
"""


def report_html(
    title: str,
    outcome: Outcome,
    figures: Mapping[str, str],
    grid: Grid,
    trajectory: Trajectory,
    goals: Sequence[GoalReport],
) -> str:
    facts = "".join(
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in figures.items()
    )
    rows = "".join(_goal_row(number, goal) for number, goal in enumerate(goals, start=1))
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>
<h1>{escape(title)}</h1>
<p class="{_mood(outcome)}">{_in_words(outcome)}</p>
<dl>{facts}</dl>
<figure>{_map_svg(grid, trajectory, goals)}
<figcaption>The map that the robot made, its path by its own estimate, and its goals.</figcaption>
</figure>
<table><tr><th>Goal<th>Asked for (m)<th>Moved by<th>Time<th>Outcome</tr>{rows}</table>
</html>
"""


def _map_svg(grid: Grid, trajectory: Trajectory, goals: Sequence[GoalReport]) -> str:
    """In units of cells, with y down."""

    def drawn(points: np.ndarray) -> list[list[float]]:
        return (grid.to_cells(points) * (1, -1) + (0, grid.height)).round(1).tolist()

    unit = max(grid.width, grid.height) / 60
    png = base64.b64encode(map_picture(grid)).decode()
    path = drawn(trajectory.poses[:: len(trajectory) // 5000 + 1, :2])
    parts = [
        f'<image width="{grid.width}" height="{grid.height}" href="data:image/png;base64,{png}"/>',
        '<polyline points="{}"/>'.format(" ".join(f"{x},{y}" for x, y in path)),
    ]
    for number, goal in enumerate(goals, start=1):
        ((x, y),) = drawn(goal.target.position[None])
        parts.append(f'<circle class="{_mood(goal.outcome)}" cx="{x}" cy="{y}" r="{unit:.1f}"/>')
        parts.append(f'<text x="{x}" y="{y}" fill="#fff">{number}</text>')
    metres = 10 ** round(np.log10(6 * unit * grid.resolution))
    end, level = unit + metres / grid.resolution, grid.height + 1.5 * unit
    parts.append(f'<line x1="{unit:.1f}" x2="{end:.1f}" y1="{level:.1f}" y2="{level:.1f}"/>')
    parts.append(f'<text x="{end + 2 * unit:.1f}" y="{level:.1f}">{metres:g} m</text>')
    box = f"0 0 {grid.width} {grid.height + 3 * unit:.1f}"
    opening = f'<svg role="img" aria-label="Map" viewBox="{box}" font-size="{1.2 * unit:.1f}">'
    return "".join([opening, *parts, "</svg>"])


def _goal_row(number: int, report: GoalReport) -> str:
    goal = report.goal
    moved = np.hypot(report.target.x - goal.x, report.target.y - goal.y)
    return (
        f"<tr><td>{number}<td>{goal.x:.2f}, {goal.y:.2f}<td>{moved:.2f} m<td>{report.seconds:.0f} s"
        f'<td class="{_mood(report.outcome)}">{_in_words(report.outcome)}</tr>'
    )


def _in_words(outcome: Outcome) -> str:
    return escape(outcome.value if outcome is Outcome.SUCCEEDED else outcome.explained)


def _mood(outcome: Outcome) -> str:
    return "good" if outcome is Outcome.SUCCEEDED else "bad"
