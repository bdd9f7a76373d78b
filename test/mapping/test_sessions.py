import numpy as np
import pytest

from fieldhand.bench import disturb
from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, UNKNOWN
from fieldhand.core.pose import Pose
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.session_file import load_session, save_session
from fieldhand.mapping.slam import Slam
from support.worlds import errors, furnished, observe, ring, route

FIRST = route((1.5, 1.5), (20, 1.5), step=0.2)
SECOND = route((10, 1.5), (28.5, 1.5), (28.5, 12), step=0.2)


@pytest.fixture(scope="module")
def first_day():
    slam = Slam()
    for each in observe(ring(), FIRST, reach=6.0):
        slam.process(each)
    return slam.session()


@pytest.fixture
def saved(first_day, tmp_path):
    save_session(first_day, tmp_path / "session.npz")
    return tmp_path / "session.npz"


def second_day():
    """With odometry that begins at zero again."""
    return disturb.with_steps(observe(ring(), SECOND, reach=6.0, start_time=1e3), lambda s: s)


def test_a_saved_session_loads_whole(first_day, saved):
    loaded = load_session(saved)
    assert np.array_equal(loaded.trajectory().poses, first_day.trajectory().poses)
    before, after = (Painter(0.05).paint(each) for each in (first_day, loaded))
    assert np.mean(before.cells != after.cells) < 1e-4
    assert len(loaded.edges) == len(first_day.edges) > 0


def test_row_15_a_session_is_resumed_from_a_rough_pose_and_extended(saved):
    slam = Slam(session=load_session(saved))
    far_corridor = FIRST[0].inverse().apply(np.array([28.5, 10.0]))
    assert Painter(0.05).paint(slam.session()).at(far_corridor) == UNKNOWN
    slam.relocate(FIRST[0].to(SECOND[0]) @ Pose(0.7, -0.4, 0.4))
    for each in second_day():
        slam.process(each)
    save_session(slam.session(), saved)
    session = load_session(saved)
    assert len(session.track) == len(FIRST) + len(SECOND)
    assert errors(session, SECOND, FIRST[0]).max() < 0.08
    assert (
        Painter(0.05).paint(session).at(np.array([far_corridor, [0.0, 0.0]])).tolist() == [FREE] * 2
    )


@pytest.mark.parametrize("guess", [None, Pose(8.5, 0, 1.6), Pose(200, 50, 0)])
def test_row_15_a_session_is_resumed_from_anywhere(saved, guess):
    slam = Slam(session=load_session(saved))
    slam.relocate(guess)
    found = [pose for pose, each in zip(SECOND, second_day()) if slam.process(each)]
    assert len(found) > len(SECOND) - 25
    assert errors(slam.session(), found, FIRST[0]).max() < 0.08


def test_row_15_nothing_is_mapped_until_the_robot_is_found(saved):
    slam = Slam(session=load_session(saved))
    slam.relocate(Pose())
    elsewhere = observe(furnished(), route((1, 3), (3, 3)))
    assert not any(slam.process(each) for each in elsewhere)
    assert len(slam.session().track) == len(FIRST)


def test_an_empty_map_begins_at_the_given_pose():
    slam = Slam()
    slam.relocate(Pose(5, -2, 1))
    assert slam.process(second_day()[0]).map_from_base == pytest.approx((5, -2, 1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fieldhand_session": 2}, "needs a newer fieldhand"),
        ({"ray_is_hit": np.ones(3, bool)}, "damaged"),
        ({"track": np.array([[0.0, 1e6, 0, 0, 0]])}, "damaged"),
        ({"keyframe_poses": np.array([object()])}, "damaged"),
    ],
)
def test_a_damaged_session_is_refused(saved, change, cause):
    with np.load(saved) as arrays:
        changed = {**arrays, **change}
    np.savez(saved, **changed)
    with pytest.raises(BadInput, match=cause):
        load_session(saved)


def test_a_cut_or_foreign_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:5000])
    with pytest.raises(BadInput, match="damaged"):
        load_session(saved)
    np.savez(saved, weights=np.ones(3))
    with pytest.raises(BadInput, match="not a SLAM session"):
        load_session(saved)
