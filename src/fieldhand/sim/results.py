"""What `sim` and `demo` leave behind."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import write_atomically, write_json
from fieldhand.formats.map_file import save_map
from fieldhand.formats.tum import save_trajectory
from fieldhand.missions.job import GoalReport
from fieldhand.missions.report import report_html
from fieldhand.sim.scorer import Score


@dataclass(frozen=True, eq=False)
class Run:
    outcome: Outcome
    reports: Sequence[GoalReport]
    grid: Grid
    trajectory: Trajectory  # the robot's own estimate, in its map frame
    score: Score

    def summary(self) -> dict[str, Any]:
        truth = self.score.truth
        world_from_map = Pose(*truth.poses[0].tolist())
        if len(self.trajectory):  # it has not moved before it knows where it is
            world_from_map @= Pose(*self.trajectory.poses[0].tolist()).inverse()
        estimated = world_from_map.apply(self.trajectory.poses[:, :2])
        errors = np.hypot(*(estimated - truth.at(self.trajectory.stamps)[:, :2]).T)
        return {
            "version": 1,
            "simulated": True,
            "outcome": self.outcome.value,
            "collisions": self.score.collisions,
            "least_clearance": round(self.score.least_clearance, 3),
            "seconds": round(float(truth.stamps[-1] - truth.stamps[0]), 1),
            "distance": round(path_length(truth.poses), 2),
            "position_rms": round(float(np.sqrt((errors**2).sum() / max(1, len(errors)))), 4),
            "world_from_map": list(world_from_map),
            "goals": [
                {
                    "goal": list(report.goal),
                    "target": [round(value, 3) for value in report.target],
                    "outcome": report.outcome.value,
                    "seconds": round(report.seconds, 1),
                }
                for report in self.reports
            ],
        }


def save_run(run: Run, name: str, folder: Path) -> dict[str, Any]:
    """Writes the files, and returns the summary."""
    summary = run.summary()
    reached = sum(report.outcome is Outcome.SUCCEEDED for report in run.reports)
    figures = {
        "Goals reached": f"{reached} of {len(run.reports)}",
        "Collisions": str(summary["collisions"]),
        "Closest approach": f"{summary['least_clearance']:.2f} m",
        "Driven": f"{summary['distance']:.1f} m",
        "Time": f"{summary['seconds']:.0f} s",
        "Position error, RMS": f"{100 * summary['position_rms']:.1f} cm",
        "Floor mapped": f"{run.grid.counts()['free'] * run.grid.resolution**2:.0f} m²",
    }
    title = f"{name}, in simulation"
    page = report_html(title, run.outcome, figures, run.grid, run.trajectory, run.reports)
    save_map(run.grid, folder / "map.yaml")
    save_trajectory(run.trajectory, folder / "trajectory.tum")
    save_trajectory(run.score.truth, folder / "truth.tum")
    write_atomically(folder / "report.html", page)
    write_json(folder / "summary.json", summary)
    return summary
