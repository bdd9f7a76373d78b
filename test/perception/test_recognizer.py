import math

import numpy as np
import pytest

from fieldhand.bench.recognition import disturbed, overlaps_with_labels
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.perception.library import Library
from fieldhand.perception.recognizer import Recognizer, RecognizerSettings
from fieldhand.sim.things import TAUGHT, UNTAUGHT, Furniture
from support.objects import MOUNTING, cloud_of, error_of, library_of, points_of, thing


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer(library_of(*TAUGHT))


def seen(recognizer, *things, **scene):
    return recognizer.look(0.0, cloud_of(*things, **scene), MOUNTING).percepts


@pytest.mark.parametrize("shape", TAUGHT)
def test_a_taught_shape_is_named_and_placed_from_views_that_were_not_taught(recognizer, shape):
    for one in (thing(shape, 1.2, 0.2, 0.9), thing(shape, 1.6, -0.3, 4.2)):
        [percept] = seen(recognizer, one)
        assert (percept.name, percept.score > 0.8) == (shape, True)
        assert error_of(percept.position, one) < 0.04
        assert np.linalg.eigvalsh(percept.covariance).min() > 0


@pytest.mark.parametrize("shape", UNTAUGHT)
def test_an_untaught_shape_is_seen_and_unknown(recognizer, shape):
    for yaw in (0.0, 0.7, 1.6):
        percepts = seen(recognizer, thing(shape, yaw=yaw))
        assert {each.name for each in percepts} == {None}
        assert max(each.score for each in percepts) < 0.5


def test_the_same_shape_at_another_size_is_unknown(recognizer):
    ball = points_of(thing("ball"))
    names = [recognizer.identify(scale * ball).name for scale in (0.7, 1.0, 1.4)]
    assert names == [None, "ball", None]


def test_a_large_object_in_the_library_does_not_hide_a_mug_on_a_small_table(data):
    scene = load_cloud(data / "clouds" / "table_scene_mug_stereo_textured.pcd").points
    library = Library()
    library.teach("mug", Recognizer(library).segment(scene)[0])
    library.teach("exercise ball", 4 * points_of(thing("ball")))
    assert [each.name for each in Recognizer(library).percepts(scene) if each.name] == ["mug"]


def test_two_like_things_stay_two_and_named_ones_come_first(recognizer):
    things = thing("bottle", 1.3, 0.3), thing("teddy", 1.2), thing("bottle", 1.4, -0.35)
    percepts = seen(recognizer, *things)
    assert [each.name for each in percepts] == ["bottle", "bottle", None]
    for one in things[::2]:
        assert min(error_of(each.position, one) for each in percepts) < 0.02


def test_a_wall_close_behind_is_no_object(recognizer):
    wall = Furniture("cabinet", Pose(1.6, 0.0), (0.6, 4.0, 2.0))
    assert [each.name for each in seen(recognizer, thing("cone"), furniture=[wall])] == ["cone"]


def test_two_names_for_one_shape_share_the_score():
    library = library_of("ball", views=1)
    library.teach("globe", points_of(thing("ball", 1.0), seed=9), MOUNTING[2, :3])
    [percept] = seen(Recognizer(library), thing("ball"))
    assert percept.name in ("ball", "globe") and 0.3 < percept.score < 0.7


def test_what_is_partly_hidden_scores_less_and_cannot_be_taught(recognizer):
    front, behind = thing("vase", 1.0, 0.1), thing("bucket", 1.5)
    assert [e.score for e in seen(recognizer, behind)] == [pytest.approx(0.97, abs=0.03)]
    assert max(each.score for each in seen(recognizer, front, behind)) < 0.7
    [points] = recognizer.segment(cloud_of(front, behind), MOUNTING)
    assert error_of(points.mean(axis=0), front) < 0.1


def test_a_stranger_at_the_images_edge_is_left_out(recognizer):
    cloud = cloud_of(thing("parcel", 1.1, 0.55))
    assert recognizer.clusters(cloud, MOUNTING)[0].is_cut_off
    assert recognizer.percepts(cloud, MOUNTING) == recognizer.segment(cloud, MOUNTING) == []


def test_it_needs_neither_the_floor_nor_an_organised_upright_cloud(recognizer):
    one, roll = thing("boot", yaw=1.3), Pose(yaw=2.0).matrix()[:3, :3]
    points = np.random.default_rng(0).permutation(cloud_of(one).reshape(-1, 3))[::3] @ roll.T
    [percept] = recognizer.percepts(points)
    assert percept.name == "boot" and error_of(percept.position @ roll, one) < 0.03


def test_a_blurred_frame_is_skipped(recognizer):
    cloud = cloud_of(thing("ball"))
    assert recognizer.look(0.0, cloud, MOUNTING, Velocity(0.3, 0.3)).percepts
    for motion in (Velocity(0.0, -1.5), Velocity(math.nan, 0.0)):
        assert recognizer.look(0.0, cloud, MOUNTING, motion) is None


def test_its_reach_follows_from_the_noise_and_the_objects(recognizer):
    noisy = Recognizer(recognizer.library, RecognizerSettings(noise=4 * recognizer.settings.noise))
    assert noisy.reach[1] == pytest.approx(recognizer.reach[1] / 2)
    assert Recognizer(library_of("cone", views=1)).reach[1] > recognizer.reach[1]
    with pytest.raises(SettingError, match="max_size"):
        RecognizerSettings(min_size=1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "points",
    [
        np.empty((0, 3)),
        np.empty((0, 0, 3)),
        np.full((48, 64, 3), np.nan),
        np.full((500, 3), np.inf),
        np.zeros((48, 64, 3)),
        np.ones((1, 3)),
        np.ones((500, 3)),
    ],
    ids=["empty", "no image", "NaN", "inf", "zeros", "one point", "one place"],
)
def test_a_cloud_without_content_has_no_objects(recognizer, points):
    for mounting in (None, MOUNTING):
        assert recognizer.look(0.0, points, mounting).percepts == []
    assert recognizer.identify(points) is None


@pytest.mark.filterwarnings("error")
def test_degenerate_clouds_get_no_name(recognizer):
    random = np.random.default_rng(0)
    line = np.linspace([0, 0, 1], [0.2, 0, 1], 500)
    ray = np.linspace([0, 0, 1], [0, 0, 1.2], 500)
    fog = random.uniform(-0.2, 0.2, (5000, 3))
    for points in (line, ray, fog, fog + np.array([0, 0, 1]), 1e30 * fog):
        for percept in [*recognizer.percepts(points), recognizer.identify(points)]:
            assert percept is None or (not percept.name and np.isfinite(percept.position).all())


def test_the_real_carton_is_found_alone_however_its_scene_is_disturbed(data):
    library = Library()
    library.teach("milk", load_cloud(data / "clouds/milk.pcd").points)
    scene = load_cloud(data / "clouds/milk_cartoon_all_small_clorox.pcd").points
    for title, points in disturbed(scene, seed=3).items():
        percepts = Recognizer(library).percepts(points)
        assert [each.name for each in percepts if each.name] == ["milk"], title
        assert len(percepts) >= 3 and percepts[0].position[2] == pytest.approx(0.8, abs=0.04)


def test_real_things_that_stand_apart_are_cut_out_as_labelled(data):
    overlaps, precision, _ = overlaps_with_labels(load_cloud(data / "clouds/mosd_test10.pcd"))
    assert len(overlaps) == 2 and overlaps.min() > 0.9 and precision > 0.98
