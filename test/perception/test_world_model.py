"""The world model, on made-up percepts and on rendered frames."""

import itertools
import math

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.core.trajectory import Trajectory
from fieldhand.mapping.bends import with_bends
from fieldhand.mapping.trails import sparse_indices
from fieldhand.perception.bearings import covariance_along
from fieldhand.perception.evidence import Sighting
from fieldhand.perception.percept import SIGHT_SHAPE, Look, Percept, sight_of, support_of
from fieldhand.perception.world_model import State, WorldModel, load_objects, save_objects
from fieldhand.sim.render import render
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import TAUGHT, Furniture, Thing

CAMERA = Camera((0.0, 0.0, 0.35), pitch=0.2)
HERE = np.array([0.0, 0.0, 0.12])
BLIND = np.full(SIGHT_SHAPE, np.nan)


def side(index, distance=1.0):
    """One of eight poses that face the origin."""
    return Pose(yaw=index * math.tau / 8) @ Pose(-distance)


class Scene:
    def __init__(self):
        self.model, self.now, self.poses = WorldModel(), 0.0, []

    def look(self, pose, *things, sight=BLIND, sigma=0.012, period=0.5):
        """Each thing is a name, a score, a place in the map and perhaps a size."""
        self.now += period
        self.poses.append((self.now, *pose))
        map_from_sensor = pose.matrix() @ CAMERA.base_from_sensor
        percepts = [
            Percept(
                name,
                score,
                np.linalg.solve(map_from_sensor, [*place, 1])[:3],
                sigma**2 * np.eye(3),
                size[0] if size else 0.3,
            )
            for name, score, place, *size in things
        ]
        self.model.see(Look(self.now, percepts, sight, (0.5, 2.2)), map_from_sensor, pose)

    @property
    def only(self):
        (thing,) = self.model.objects
        return thing

    def path(self, correction=lambda stamp: Pose()):
        rows = np.array([(stamp, *correction(stamp) @ Pose(*pose)) for stamp, *pose in self.poses])
        return Trajectory(rows[:, 0], rows[:, 1:])


@pytest.fixture
def scene():
    return Scene()


def sight_from(pose, **pieces):
    frame = render(Stage(**pieces), CAMERA, pose, np.random.default_rng(0))
    return sight_of(frame.intrinsics.points(frame.depth))


def heard(stamp, place, confidence=0.5, class_id="code", covariance=None):
    covariance = 0.02**2 * np.eye(3) if covariance is None else covariance
    return Sighting(stamp, class_id, support_of(confidence), np.array(place, float), covariance)


def test_each_new_side_raises_belief_by_its_share_of_the_doubt(scene):
    belief = 0.0
    for index, score in enumerate([0.3, 0.6, 0.1, 0.5]):
        scene.look(side(index), ("cone", score, HERE))
        belief += score * (1 - belief)
        assert scene.only.belief == pytest.approx(belief)
    assert (scene.only.object_id, scene.only.class_id) == ("cone_1", "cone")


def test_staring_does_not_turn_a_doubt_into_a_find(scene):
    beliefs = []
    for _ in range(100):
        scene.look(side(0), ("cone", 0.6, HERE))
        beliefs.append(scene.only.belief)
    assert beliefs[0] < beliefs[1] < beliefs[-1] < 0.75


def test_a_slow_drive_past_counts_as_many_sides(scene):
    for step in range(60):
        scene.look(side(step / 20), ("cone", 0.5, HERE))
    assert scene.only.belief > 0.95


def test_the_position_is_weighted_by_confidence_and_gets_surer(scene):
    scene.look(side(0), ("cone", 0.9, HERE))
    before = scene.only.covariance
    scene.look(side(4), ("cone", 0.1, HERE + np.array([0.05, 0, 0])))
    assert scene.only.position[0] == pytest.approx(0.005)
    assert np.trace(scene.only.covariance) == pytest.approx(0.9 * np.trace(before), rel=0.01)


def test_two_like_things_side_by_side_stay_two(scene):
    rng, places = np.random.default_rng(0), [HERE, HERE + np.array([0, 0.12, 0])]
    for index in range(40):
        visible = places if index % 3 == 0 else [places[index % 2]]
        scene.look(side(index), *(("can", 0.9, at + rng.normal(0, 0.012, 3)) for at in visible))
    scene.model.correct(scene.path())
    np.testing.assert_allclose([each.position for each in scene.model.objects], places, atol=0.01)


def test_rival_names_share_one_object_and_cast_doubt(scene):
    scene.look(side(0), ("bottle", 0.9, HERE))
    scene.look(side(2), ("carton", 0.95, HERE))
    assert scene.only.class_id == "carton" and scene.only.belief == pytest.approx(0.5)
    scene.look(side(4), ("carton", 0.95, HERE))
    assert scene.only.belief > 0.95


def test_close_looks_without_a_name_undo_a_distant_guess_but_not_the_reverse(scene):
    scene.look(side(0, 2.0), ("bucket", 0.8, HERE))
    for index in (0, 2):
        scene.look(side(index), (None, 0.05, HERE))
    assert scene.only.class_id == ""
    other = Scene()
    other.look(side(0), ("bucket", 0.97, HERE))
    for index in range(8):
        other.look(side(index, 3.2), (None, 0.05, HERE), sigma=0.04)
    assert other.only.class_id == "bucket" and other.only.belief > 0.95


def test_a_spout_that_is_seen_apart_is_no_second_object(scene):
    spout = HERE + np.array([0, 0.15, 0.05])
    scene.look(side(0), ("watering_can", 0.9, HERE, 0.35), (None, 0.0, spout, 0.1))
    assert scene.only.class_id == "watering_can"


@pytest.mark.parametrize("shape", TAUGHT)
def test_an_object_fades_only_where_the_camera_sees_that_it_is_gone(scene, shape):
    thing = Thing(shape, Pose(yaw=0.5))
    scene.look(side(0), (shape, 0.95, thing.centre, float(np.linalg.norm(thing.size[1:]))))
    screen = Furniture("cabinet", Pose(-0.5), (0.2, 1.0, 1.0))
    for pose, pieces in (
        *((side(index, 0.8 + index / 6), {"things": [thing]}) for index in range(8)),  # overlooked
        (side(0, 1.5), {"furniture": [screen]}),  # hidden
        (side(0) @ Pose(yaw=0.7), {}),  # out of the picture
        (side(0, 3.0), {}),  # too far to tell
    ):
        scene.look(pose, sight=sight_from(pose, **pieces))
    assert scene.only.belief == pytest.approx(0.95)
    empty = sight_from(side(0))
    for _ in range(10):
        scene.look(side(0), sight=empty, period=0.03)
    assert scene.only.belief == pytest.approx(0.57)
    for _ in range(6):
        scene.look(side(0), sight=empty)
    assert scene.model.objects == []


def test_a_thing_that_was_pushed_aside_keeps_its_id(scene):
    moved = Thing("ball", Pose(0.0, 0.35))
    scene.look(side(0), ("ball", 0.9, HERE))
    scene.look(side(0), ("ball", 0.9, moved.centre), sight=sight_from(side(0), things=[moved]))
    assert scene.only.object_id == "ball_1"
    np.testing.assert_allclose(scene.only.position, moved.centre, atol=1e-6)


def test_a_closed_loop_moves_the_late_sightings_and_merges_the_twin(scene):
    drift, far = Pose(0.8, -0.3, 0.2), np.array([0.5, 0.6, 0.12])
    scene.look(side(0), ("cone", 0.5, HERE))
    drifted = [(drift.matrix() @ [*each, 1])[:3] for each in (HERE, far)]
    scene.look(drift @ side(1), ("cone", 0.5, drifted[0]), ("ball", 0.9, drifted[1]))
    assert len(scene.model.objects) == 3
    for _ in range(2):
        scene.model.correct(scene.path(lambda stamp: drift.inverse() if stamp > 0.7 else Pose()))
        cone, ball = scene.model.objects
        np.testing.assert_allclose([cone.position, ball.position], [HERE, far], atol=1e-9)
    assert cone.object_id == "cone_1" and cone.belief == pytest.approx(0.75)


def test_a_saved_object_follows_its_own_run_when_the_clock_starts_again(scene, tmp_path):
    scene.look(side(0), ("cone", 0.9, HERE))
    save_objects(tmp_path / "a.yaml", scene.model.objects)
    model = WorldModel(load_objects(tmp_path / "a.yaml"))
    poses = np.array([[-1.0, 0.2, 0]] * 2 + [[5.0, 5.0, 1.0]] * 2)
    model.correct(Trajectory(np.array([0.0, 1.0, 0.0, 1.0]), poses))
    np.testing.assert_allclose(model.objects[0].position, HERE + np.array([0, 0.2, 0]), atol=1e-4)


def test_the_served_path_keeps_the_heading_at_which_the_robot_stood():
    stamps = np.arange(0, 60, 0.1)
    yaw = np.cumsum(np.where(stamps % 6 < 2, 0.0137, 0.0))
    whole = Trajectory(stamps, np.column_stack([0 * yaw, 0 * yaw, yaw]))
    sparse = sparse_indices(whole, 2000)
    coarse, fine = (
        np.abs(Trajectory(stamps[kept], whole.poses[kept]).at(stamps) - whole.poses).max()
        for kept in (sparse, with_bends(whole, sparse, 2000))
    )
    assert fine <= 0.01 < 0.025 < coarse and len(with_bends(whole, sparse, 2000)) < 100


def test_a_frozen_object_absorbs_percepts_and_outlasts_absence_and_ageing(scene):
    scene.look(side(0), ("cone", 0.5, HERE))
    scene.model.set_state("cone_1", State.DISCARDED)
    scene.look(side(2), ("cone", 0.9, HERE + 0.02))
    scene.look(side(0), sight=sight_from(side(0)))
    scene.model.age(5.0, 1.0)
    assert scene.only.belief == pytest.approx(0.5)
    np.testing.assert_allclose(scene.only.position, HERE, atol=1e-9)


def test_other_detectors_add_up_without_end_and_keep_classes_and_names_apart():
    model, stamps = WorldModel(), itertools.count()
    for _ in range(150):
        model.hear(heard(next(stamps), HERE, 0.01), name="A")
    assert model["code_1"].belief == pytest.approx(1 - 0.99**150)
    assert model.hear(heard(next(stamps), HERE), name="B") == "code_2"
    assert model.hear(heard(next(stamps), HERE, class_id="victim")) == "victim_1"
    assert model.hear(heard(next(stamps), HERE + 5, 0.0)) is None
    assert model.hear(heard(next(stamps), HERE + 5, class_id=""), "victim_1") == "victim_1"
    model.hear(heard(next(stamps), HERE)._replace(support=-math.log(2)), "victim_1")
    assert model["victim_1"].belief == pytest.approx(0.5)
    one, other = (model.hear(heard(999, (9, y, 0))) for y in (0, 0.1))  # in one frame
    assert one != other


def test_bearings_from_two_places_meet_at_the_thing():
    model, truth = WorldModel(), np.array([2.0, 1.0, 0.5])
    for stamp, eye in enumerate(np.array([[0, 0, 0.3], [2.5, -1.5, 0.3]])):
        ray = (truth - eye) / np.linalg.norm(truth - eye)
        model.hear(heard(stamp, eye + ray, covariance=covariance_along(ray, 4.0, 0.0025)))
    (thing,) = model.objects
    np.testing.assert_allclose(thing.position, truth, atol=0.02)


def test_objects_come_back_from_their_file_and_ids_are_not_reused(scene, tmp_path):
    scene.look(side(0), ("../née: 010", 0.7, HERE), (None, 0.1, HERE + np.array([0, 0.5, 0])))
    scene.model.set_name("object_1", "no")
    scene.model.set_state("object_1", State.CONFIRMED)
    before = scene.model.objects
    save_objects(tmp_path / "a.yaml", before)
    scene.model = WorldModel(load_objects(tmp_path / "a.yaml"))
    for old, new in zip(before, scene.model.objects):
        assert old[:3] == new[:3] and old.state == new.state
        for field in ("position", "covariance", "belief", "size", "anchor"):
            np.testing.assert_allclose(getattr(new, field), getattr(old, field), atol=1e-6)
    scene.look(side(0), (None, 0.1, HERE + np.array([1, 0, 0])))
    assert [each.object_id for each in scene.model.objects][1:] == ["object_1", "object_2"]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (", belief: 2}]", "from 0 to 1"),
        (", state: confirmd}]", "did you mean 'confirmed'"),
        (", covariance: [[0, 0, 0], [0, 0, 0], [0, 0, 0]]}]", "positive definite"),
        ("}, {object_id: a, class_id: b, position: [1, 1, 1]}]", "given twice"),
        ("}]\nversion: 2", "reads version 1"),
    ],
)
def test_a_bad_objects_file_names_the_cause(tmp_path, more, words):
    (path := tmp_path / "a.yaml").write_text(
        "objects: [{object_id: a, class_id: b, position: [0, 0, 0]" + more
    )
    with pytest.raises(BadInput, match=words):
        load_objects(path)
