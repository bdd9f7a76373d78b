"""The pose graph over submaps. GTSAM does the arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gtsam
import numpy as np

from fieldhand.core.pose import Pose

_OUTLIER = 25.0  # squared Mahalanobis distance at which the other edges have refuted a loop
_HUBER = 2.0
_TETHER = 200.0  # m and rad: far looser than any window in which a loop is looked for


@dataclass(frozen=True, eq=False)
class Edge:
    first: int
    second: int
    first_from_second: Pose
    covariance: np.ndarray  # (3, 3) in the second's frame
    is_loop: bool

    def surprise(self, poses: list[Pose]) -> float:
        """Squared Mahalanobis distance between the edge and those poses."""
        error = np.array(self.first_from_second.to(poses[self.first].to(poses[self.second])))
        return float(error @ np.linalg.solve(self.covariance, error))

    @cached_property
    def factor(self) -> Any:
        noise = gtsam.noiseModel.Gaussian.Covariance(self.covariance)
        if self.is_loop:
            # Huber is convex, so a true loop pulls however far the drift has carried its ends.
            huber = gtsam.noiseModel.mEstimator.Huber.Create(_HUBER)
            noise = gtsam.noiseModel.Robust.Create(huber, noise)
        measured = gtsam.Pose2(*self.first_from_second)
        return gtsam.BetweenFactorPose2(self.first, self.second, measured, noise)


class PoseGraph:
    """Node 0 stays where it is."""

    def __init__(self, poses: list[Pose] | None = None, edges: list[Edge] | None = None) -> None:
        self.poses = list(poses or [])
        self.edges = list(edges or [])

    def optimise(self) -> None:
        """Finds the best poses, dropping one by one the loops that the rest contradict."""
        while True:
            before = self.poses
            self.poses = self._solve()
            loops = [edge for edge in self.edges if edge.is_loop]
            worst = max(loops, key=lambda edge: edge.surprise(self.poses), default=None)
            if worst is None or worst.surprise(self.poses) < _OUTLIER:
                return
            self.edges.remove(worst)
            self.poses = before

    def covariances(self, anchor: int, nodes: list[int]) -> list[np.ndarray]:
        """Of each node's pose, in its own frame, if `anchor` is taken as exact."""
        if not nodes:
            return []
        factors, values = self._problem(anchor)
        try:
            marginals = gtsam.Marginals(factors, values)
        except RuntimeError:  # a kilometre of loose edges is too ill-conditioned without a tether
            tether = gtsam.noiseModel.Isotropic.Sigma(3, _TETHER)
            for node in range(len(self.poses)):
                factors.add(gtsam.PriorFactorPose2(node, values.atPose2(node), tether))
            marginals = gtsam.Marginals(factors, values)
        return [marginals.marginalCovariance(node) for node in nodes]

    def _solve(self) -> list[Pose]:
        settings = gtsam.LevenbergMarquardtParams()
        settings.setlambdaInitial(1e-9)
        optimiser = gtsam.LevenbergMarquardtOptimizer(*self._problem(anchor=0), settings)
        # Step by step, because GTSAM holds the GIL and the live pose must get its turn.
        for _ in range(30):
            error = optimiser.error()
            optimiser.iterate()
            if error - optimiser.error() < 0.01 + 1e-3 * error:
                break
        return [Pose(*row) for row in gtsam.utilities.extractPose2(optimiser.values()).tolist()]

    def _problem(self, anchor: int) -> tuple[Any, Any]:
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for node, pose in enumerate(self.poses):
            values.insert(node, gtsam.Pose2(*pose))
        for edge in self.edges:
            factors.add(edge.factor)
        fixed = gtsam.noiseModel.Isotropic.Sigma(3, 1e-4)
        factors.add(gtsam.PriorFactorPose2(anchor, values.atPose2(anchor), fixed))
        return factors, values
