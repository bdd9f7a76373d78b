from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.pose import Pose
from fieldhand.mapping.loops import LoopCloser
from fieldhand.mapping.place import Place
from fieldhand.mapping.pose_graph import Edge, PoseGraph
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.search import Window
from fieldhand.mapping.submap import Submap
from support.worlds import errors, furnished, observe, ring, room, route

LAP = (1.5, 1.5), (28.5, 1.5), (28.5, 28.5), (1.5, 28.5), (1.5, 1.5)


def bent(submaps, turn_per_metre):
    """As a tracker with a steady drift in heading would have made them."""
    pose, before, result = Pose(), Pose(), []
    for submap in submaps:
        keyframes = []
        for keyframe in submap.keyframes:
            step, before = before.to(keyframe.pose), keyframe.pose
            pose = pose @ step @ Pose(yaw=turn_per_metre * step.length)
            keyframes.append(replace(keyframe, pose=pose))
        result.append(Submap(tuple(keyframes), submap.parent))
    return result


@pytest.mark.parametrize("onwards", [[(15, 1.5)], []], ids=["driving on", "ending at home"])
def test_row_14_a_loop_is_closed_across_a_metre_of_drift(onwards):
    truth = route(*LAP, *onwards, step=0.3, turn=0.3)
    session = map_log(observe(ring(), truth, reach=6.0))
    closer, drifted = LoopCloser(), bent(session.submaps, 0.0007)
    for submap in drifted:
        closer.add(submap)
    closer.finish()
    right = session.graph_poses[-1]
    assert drifted[-1].pose.distance_to(right) > 1.0
    assert closer.graph.poses[-1].distance_to(right) < 0.1
    assert errors(session, truth).max() < 0.15


def test_row_14_identical_aisles_side_by_side_are_not_confused():
    shelves = [(2, y, 28, y + 0.6) for y in (2, 4.5, 7)]
    posts = [(x, y - 0.2, x + 0.3, y + 0.8) for x in range(3, 28, 3) for y in (2, 4.5, 7)]
    truth = route((1, 3.5), (29, 3.5), (29, 6), (1, 6), (1, 8.6), (29, 8.6), step=0.3, turn=0.3)
    session = map_log(observe(room(30, 10, *shelves, *posts), truth, reach=5.0))
    assert errors(session, truth).max() < 0.15


def test_row_14_a_false_loop_is_outvoted_and_dropped():
    poses, tight = [Pose(x, 0, 0) for x in range(10)], np.eye(3) * 0.02**2
    edges = [Edge(i, i + 1, Pose(1, 0, 0), tight, False) for i in range(9)]
    true, false = Edge(0, 9, Pose(9, 0, 0), tight, True), Edge(1, 8, Pose(3, 0, 0), tight, True)
    graph = PoseGraph(poses, [*edges, true, false])
    graph.optimise()
    assert true in graph.edges and false not in graph.edges
    assert np.array(graph.poses) == pytest.approx(np.array(poses), abs=1e-3)


def place_at(grid, *corners):
    submaps = map_log(observe(grid, route(*corners))).submaps
    return Place(submaps, list(range(len(submaps))))


def test_a_place_is_found_from_a_poor_guess_but_not_in_another_room():
    here = place_at(furnished(), (1.5, 2), (3.5, 2))
    again = place_at(furnished(), (2.5, 3), (4.5, 3))
    cluttered = room(8, 6, *[(x, 4, x + 0.6, 4.6) for x in range(1, 7)], (1, 0.7, 7, 1.2))
    sighting = here.find(again, Pose(-1, -1, 0.3), Window(4, 0.5))
    assert sighting.is_unique
    assert sighting.match.pose == pytest.approx((1, 1, 0), abs=0.03)
    assert here.find(place_at(cluttered, (2.5, 3), (4.5, 3)), Pose(), Window(4, 0.5)) is None


def test_a_place_that_repeats_is_reported_as_ambiguous():
    colonnade = room(60, 3, *[(x, 0, x + 0.4, 0.5) for x in range(0, 60, 2)])
    old = place_at(colonnade, (25, 1.5), (35, 1.5))
    sighting = old.find(place_at(colonnade, (29, 1.5), (31, 1.5)), Pose(3), Window(4, 0.1))
    assert not sighting.is_unique
