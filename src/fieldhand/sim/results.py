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
from fieldhand.formats.files import write_json
from fieldhand.formats.map_file import save_map
from fieldhand.formats.tum import save_trajectory
from fieldhand.missions.job import Job, Record
from fieldhand.missions.report import save_report
from fieldhand.missions.steps import Find, Step, Survey, name_of
from fieldhand.perception.objects_file import objects_path, save_objects
from fieldhand.perception.world_object import WorldObject
from fieldhand.sim.scorer import Score
from fieldhand.sim.tally import Tally
from fieldhand.sim.things import TAUGHT, Thing


@dataclass(frozen=True, eq=False)
class Run:
    job: Job
    grid: Grid
    trajectory: Trajectory  # the robot's own estimate, in its map frame
    score: Score
    things: Sequence[Thing] = ()  # that were in the world
    objects: Sequence[WorldObject] = ()  # that the robot believes in

    @property
    def outcome(self) -> Outcome:
        return self.job.outcome or Outcome.CANCELLED

    @property
    def world_from_map(self) -> Pose:
        start = Pose(*self.score.truth.poses[0].tolist())
        if not len(self.trajectory):
            return start
        # It has not moved before it knows where it is.
        return start @ Pose(*self.trajectory.poses[0].tolist()).inverse()

    def tally(self, step: Find, record: Record) -> Tally:
        sought = [each for each in self.things if each.shape in (step.names or TAUGHT)]
        return Tally.of(step.finds(record.sightings), sought, self.world_from_map)

    def summary(self) -> dict[str, Any]:
        truth, world_from_map = self.score.truth, self.world_from_map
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
            "steps": [self._step(*pair) for pair in zip(self.job.steps, self.job.records)],
        }

    def _step(self, step: Step, record: Record) -> dict[str, Any]:
        values = {
            "step": name_of(step),
            "outcome": record.outcome,
            "seconds": round(record.seconds, 1),
        }
        if goal := self.job.goal_of(step):
            target = record.target and [round(value, 3) for value in record.target]
            return {**values, "goal": list(goal), "target": target}
        size: dict[str, Any] = {"area": round(record.area, 2)}
        if isinstance(step, Survey):
            size = {"measurements": len(record.measurements)}
        elif isinstance(step, Find):
            finds = [
                {"name": each.name, "position": list(each[:3]), "belief": each.belief}
                for each in step.finds(record.sightings)
            ]
            size.update(finds=finds, truth=self.tally(step, record).summary())
        misses = [each._asdict() for each in record.misses]
        return {**values, "share": round(record.share, 4), **size, "misses": misses}


def save_run(run: Run, name: str, folder: Path) -> dict[str, Any]:
    """Writes the files, and returns the summary."""
    summary = run.summary()
    figures = {
        "Collisions": str(summary["collisions"]),
        "Closest approach": f"{summary['least_clearance']:.2f} m",
        "Driven": f"{summary['distance']:.1f} m",
        "Time": f"{summary['seconds']:.0f} s",
        "Position error, RMS": f"{100 * summary['position_rms']:.1f} cm",
        "Floor mapped": f"{run.grid.counts()['free'] * run.grid.resolution**2:.0f} m²",
    }
    for truth in (step["truth"] for step in summary["steps"] if "truth" in step):
        figures["Found"] = f"{truth['found']} of {truth['sought']}, and {truth['false']} false"
    save_map(run.grid, folder / "map.yaml")
    if run.objects or objects_path(folder / "map.yaml").exists():  # as from an earlier run
        save_objects(objects_path(folder / "map.yaml"), run.objects)
    save_trajectory(run.trajectory, folder / "trajectory.tum")
    save_trajectory(run.score.truth, folder / "truth.tum")
    save_report(f"{name}, in simulation", run.job, figures, run.grid, folder)
    write_json(folder / "summary.json", summary)
    return summary
