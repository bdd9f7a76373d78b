import csv

import numpy as np
import pytest

from fieldhand.core.pose import Pose
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.perception.shape import shape_of
from fieldhand.perception.vfh import chi_square, vfh
from support.objects import points_of, thing


def dome():
    """The near side of a ball, and its normals."""
    normals = np.random.default_rng(0).normal(size=(2000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals = normals[normals[:, 2] < 0]
    return 0.1 * normals + [0, 0, 1], normals


def test_it_has_three_blocks_of_angles_an_empty_one_and_the_viewpoint():
    blocks = np.split(vfh(*dome()), [45, 90, 135, 180])
    assert len(blocks[-1]) == 128
    assert [each.sum() for each in blocks] == pytest.approx([100, 100, 100, 0, 100], abs=0.2)


def test_a_roll_does_not_change_it():
    points, normals = dome()
    roll = Pose(yaw=1.0).matrix()[:3, :3]
    np.testing.assert_allclose(vfh(points @ roll, normals @ roll), vfh(points, normals), atol=0.11)


def test_points_without_a_normal_are_left_out():
    points, normals = dome()
    whole = vfh(points[10:], normals[10:])
    normals[:10] = np.nan
    np.testing.assert_array_equal(vfh(points, normals), whole)
    assert not vfh(points[:10], normals[:10]).any()


def test_a_shapes_histogram_does_not_change_with_the_range():
    ball, carton = (points_of(thing(name)) for name in ("ball", "carton"))
    near, far, other = (
        shape_of(each).signature.histogram for each in (ball, ball + 2 * ball.mean(axis=0), carton)
    )
    assert chi_square(near, far) < 0.05 * chi_square(near, other)


def test_it_agrees_with_pcl(data):
    with (data / "objects/pcl_vfh.csv").open() as file:
        rows = list(csv.reader(file))[::12]
    assert len(rows) > 5
    for path, *bins in rows:
        cloud, theirs = load_cloud(data / "objects" / path), np.array(bins, float)
        assert np.abs(vfh(cloud.points, cloud.normals) - theirs).sum() < 0.01 * theirs.sum()
