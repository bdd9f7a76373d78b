import numpy as np

from fieldhand.core.grid import OCCUPIED
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.session_file import load_session, save_session
from fieldhand.mapping.slam import Slam
from support.worlds import errors, observe, room, route

LAP = (2, 2), (9, 2), (9, 5), (2, 5)
CUPBOARDS = [(x, 0, x + 0.5, 0.5) for x in (1, 4, 8, 13, 17)] + [(5, 3.2, 6, 3.8)]
PARTITION = (11, 1.6, 11.2, 7)  # with a door at its lower end
BUILDING = room(20, 7, *CUPBOARDS, PARTITION, (15, 4, 16, 5))


def laps(count, *onwards):
    return route(*LAP * count, LAP[0], *onwards, step=0.2, turn=0.2)


def mapped(truth, **options):
    """The SLAM, and the worst distance of its live pose from the truth."""
    slam, worst = Slam(**options), 0.0
    for pose, each in zip(truth, observe(BUILDING, truth)):
        worst = max(worst, (truth[0] @ slam.process(each).map_from_base).distance_to(pose))
    return slam, worst


def test_well_mapped_ground_adds_no_keyframes_and_every_scan_keeps_its_pose():
    early, (late, worst) = mapped(laps(5))[0].session(), mapped(laps(10))
    assert len(late.session().keyframes) == len(early.keyframes)
    assert len(late.session().trajectory()) == len(laps(10))
    assert max(worst, errors(late.session(), laps(10)).max()) < 0.03


def test_it_can_be_told_to_keep_mapping():
    thorough, usual = (mapped(laps(5), keeps_mapping=keeps)[0] for keeps in (True, False))
    assert len(thorough.session().keyframes) > 1.5 * len(usual.session().keyframes)


def test_mapping_begins_again_where_the_known_ground_ends(tmp_path):
    truth = laps(5, (9, 1), (18, 1), (18, 6))
    slam, worst = mapped(truth)
    save_session(slam.session(), tmp_path / "session.npz")
    session = load_session(tmp_path / "session.npz")
    assert max(worst, errors(session, truth).max()) < 0.05
    far_face = truth[0].inverse().apply(np.linspace((15.9, 4.5), (16.1, 4.5), 9))
    assert OCCUPIED in Painter(0.05).paint(session).at(far_face)


def test_painting_as_it_goes_gives_the_map_that_painting_at_the_end_does():
    slam, painter = Slam(), Painter(0.05)
    for count, each in enumerate(observe(BUILDING, laps(4, (9, 1), (18, 1)))):
        slam.process(each)
        if count % 5 == 0:
            painter.paint(slam.session())
    stepwise, whole = painter.paint(slam.session()), Painter(0.05).paint(slam.session())
    centres = whole.to_metres(np.argwhere(np.ones_like(whole.cells))[:, ::-1] + 0.5)
    assert np.mean(stepwise.at(centres) != whole.at(centres)) < 0.01
