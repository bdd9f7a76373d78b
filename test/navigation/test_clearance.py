import numpy as np
import pytest

from fieldhand.core.footprint import Footprint
from fieldhand.core.pose import Pose
from fieldhand.navigation.clearance import gaps, others_in_base

SHAPES = [
    Footprint.round(0.18),
    Footprint.polygon([(0.3, 0.2), (-0.2, 0.2), (0, 0), (-0.2, -0.2), (0.3, -0.2)], 0.03),
]


@pytest.mark.parametrize("margin", [0.0, 0.05])
@pytest.mark.parametrize("shape", SHAPES, ids=["round", "notched"])
def test_gaps_are_those_that_the_footprint_gives_point_by_point(shape, margin):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(-2, 2, (25, 2)), (0.0, shape.outline()[:, 1].max() + 0.04)])
    poses = np.linspace((0, 0, 0), (2.5, 1, 3), 70) + rng.normal(0, 0.05, (70, 3))
    relief = np.maximum(0, margin - shape.distances(points)) if margin else 0
    seen = [shape.distances(Pose(*pose).inverse().apply(points)) + relief for pose in poses]
    expected = np.minimum(np.min(seen, axis=1), 0.3)
    assert gaps(shape, poses, points, 0.3, margin) == pytest.approx(expected)


@pytest.mark.parametrize("shape", SHAPES, ids=["round", "notched"])
def test_only_points_well_inside_the_robot_are_left_out_of_a_scene(shape):
    measured, base = Pose(3, 1, 2), Pose(2.9, 1.1, 2.2)
    around = np.random.default_rng(0).uniform(-0.4, 0.4, (300, 2))
    points = measured.apply(around)
    expected = base.inverse().apply(points[shape.distances(around) >= -0.02])
    assert others_in_base(shape, points, measured, base) == pytest.approx(expected)
