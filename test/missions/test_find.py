"""Searches in rendered frames, with the real recognizer and world model."""

from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose, path_length
from fieldhand.formats.profile import load_robot
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.job import Job
from fieldhand.missions.job_file import load_job, save_snapshot, snapshot
from fieldhand.missions.mission_file import mission_text, parse_mission
from fieldhand.missions.report import save_report
from fieldhand.missions.steps import Find, Goal, Sighting
from fieldhand.perception.library import Library
from fieldhand.perception.world_object import WorldObject
from fieldhand.sim.find import taught_library
from fieldhand.sim.tally import Tally
from fieldhand.sim.things import Thing
from support.missions import Rig
from support.worlds import room

ROOM = room(5.0, 3.6, (3.0, 0.0, 3.2, 1.8))
CONES = [Thing("cone", Pose(1.0, 2.9, 0.0)), Thing("cone", Pose(4.1, 0.6, 0.0))]  # one is hidden
OTHERS = [Thing("stool", Pose(2.4, 0.6, 0.3)), Thing("boot", Pose(4.4, 3.0, 1.0))]


@pytest.fixture(scope="module")
def library():
    return taught_library(load_robot("kobuki").camera)


def rig_with(library, things=(*CONES, *OTHERS), **more):
    return Rig(ROOM, ROOM, library=library, things=things, **more)


def tally_of(job, sought):
    return Tally.of(job.steps[0].finds(job.records[0].sightings), sought, Pose())


def test_it_finds_both_cones_and_nothing_else_though_it_is_interrupted(library, tmp_path):
    job = Job([Find(("cone",))])
    rig = rig_with(library)
    rig.on_step = lambda: job.records and job.records[0].share > 0.4 and rig.master.shut_down()
    save_snapshot(snapshot(rig.carry_out(job)), tmp_path / "progress.json")
    resumed = load_job(tmp_path / "progress.json")
    assert resumed.outcome is None and resumed.records[0].glances == job.records[0].glances != ()

    rig.on_step = None
    assert rig.carry_out(resumed).outcome is Outcome.SUCCEEDED
    tally = tally_of(resumed, CONES)
    assert (len(tally.errors), tally.false) == (2, 0) and max(tally.errors) < 0.05
    assert resumed.records[0].share > 0.95
    save_report("a search", resumed, {}, ROOM, tmp_path)
    assert (tmp_path / "report.html").read_text().count("<td>cone<") == 2


def test_it_stops_at_the_count(library):
    rig = rig_with(library, start=(1.0, 1.0, 1.57))
    job = rig.carry_out([Find(("cone",), count=1)])
    assert job.outcome is Outcome.SUCCEEDED and len(tally_of(job, CONES).errors) == 1
    assert rig.path[:, 0].max() < 2.5 and job.records[0].share < 0.9 < job.records[0].area


def test_a_find_that_has_been_taken_away_does_not_end_the_search(library):
    rig = rig_with(library, things=CONES[:1])
    gone = WorldObject("cone_9", "cone", "", np.array([2.4, 1.0, 0.15]), np.eye(3) / 400, 0.95)
    rig.robot._spotter._model.put(gone._replace(size=0.35))
    job = rig.carry_out([Find(("cone",), count=1)])
    tally = tally_of(job, CONES[:1])
    assert (job.outcome, len(tally.errors), tally.false) == (Outcome.SUCCEEDED, 1, 0)


def test_an_untaught_thing_is_no_find(library):
    small = room(3.2, 2.6)
    job = Rig(small, small, library=library, things=OTHERS[:1]).carry_out([Find()])
    assert job.outcome is Outcome.NOT_FOUND and job.records[0].share > 0.9


def test_what_cannot_be_searched_for_fails_before_the_first_step(library):
    cases = [(None, "no_recognizer"), (Library(), "unknown_object"), (library, "unknown_object")]
    for given, outcome in cases:
        rig = rig_with(given)
        assert rig.carry_out([Goal(2.0, 2.0), Find(("cone", "mug"))]).outcome == outcome
        assert path_length(rig.path) == 0


def test_it_ends_when_the_recognizer_falls_silent(library):
    rig = rig_with(library)
    rig.robot.on_cloud = lambda *_: None
    job = rig.carry_out([Find()])
    assert job.outcome is Outcome.NO_RECOGNIZER and job.can_resume and rig.is_at_rest()


@pytest.mark.parametrize(
    "step, meant",
    [
        ("find", Find()),
        ("find: mug", Find(("mug",))),
        ("find: [mug, red cup]", Find(("mug", "red cup"))),
        ("find: {names: [mug], count: 2}", Find(("mug",), 2)),
        ("find: {names: mug}", Find(("mug",))),
    ],
)
def test_the_ways_to_write_a_search(step, meant):
    assert parse_mission(Document(f"steps:\n- {step}\n", "mission")) == [meant]
    assert parse_mission(Document(mission_text([meant]), "mission")) == [meant]


@pytest.mark.parametrize("keys", ["count: 0", "belief: 1", "range: 0.5", "name: mug"])
def test_a_bad_search_names_its_key(keys):
    with pytest.raises(BadInput, match=keys.split(":")[0]):
        parse_mission(Document(f"steps:\n- find: {{{keys}}}\n", "mission"))


def test_the_tally_counts_a_wrong_name_a_far_place_and_a_double_as_false():
    good = Sighting(*CONES[0].centre, "cone", 1.0)._replace(x=1.03)
    finds = [good, good._replace(x=1.1), good._replace(name="ball"), good._replace(y=0.0)]
    tally = Tally.of(finds, CONES, Pose())
    assert (tally.sought, tally.false, tally.errors) == (2, 3, [pytest.approx(0.03)])
    moved = [replace(CONES[0], pose=Pose(1, 2, 0.5) @ CONES[0].pose)]
    assert Tally.of([good], moved, Pose(1, 2, 0.5)).errors == [pytest.approx(0.03)]
