import json

import numpy as np
import pytest

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose
from fieldhand.coverage.trail import Trail
from fieldhand.missions.job import Job, Measurement, Miss, Record
from fieldhand.missions.job_file import load_job, save_snapshot, snapshot
from fieldhand.missions.steps import Goal, GoHome, Survey


@pytest.fixture
def job():
    taken = (
        Measurement(2.0, 1, 2, -40.0, "caf\udce9", (1, 2)),
        Measurement(3, 2, 2, None, "", (2, 2)),
    )
    records = [
        Record(Outcome.SUCCEEDED, 4.0, Pose(1, 2, 3)),
        Record(share=np.float64(0.4), measurements=taken, misses=(Miss(5, 5, Outcome.NO_PATH),)),
    ]
    trail = Trail(np.array([(1.0, 0.0, 0.0), (1.5, 0.1, 0.0)]))
    return Job([Goal(1, 2), Survey(), GoHome()], True, Pose(0, 0, 1), records, 1, trail)


def saved(job, folder):
    save_snapshot(snapshot(job), folder / "progress.json")
    return folder / "progress.json"


def test_all_of_it_reads_back(job, tmp_path):
    job.is_paused = True
    loaded = load_job(saved(job, tmp_path))
    assert {**vars(loaded), "trail": 0} == {**vars(job), "trail": 0}
    assert (loaded.trail.rows == job.trail.rows).all()


@pytest.mark.parametrize("is_cut_off", [True, False])
def test_it_is_under_way_again_unless_somebody_ended_it(job, tmp_path, is_cut_off):
    job.cancel()
    job.is_cut_off, job.records[-1].outcome = is_cut_off, Outcome.CANCELLED
    loaded = load_job(saved(job, tmp_path))
    expected = None if is_cut_off else Outcome.CANCELLED
    assert loaded.outcome is loaded.records[-1].outcome is expected and loaded.can_resume


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "reads version 1"),
        ({"done": 3}, "do not agree"),
        ({"trail": [[1, 2]]}, "trail: expected rows"),
        ({"interruption": "bored"}, "interruption: 'bored' is not supported"),
        ({"mission": "steps: [dance]"}, "dance: unknown key"),
    ],
)
def test_a_damaged_file_is_refused(job, tmp_path, change, message):
    path = saved(job, tmp_path)
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(BadInput, match=message):
        load_job(path)
