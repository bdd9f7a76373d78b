import json

import pytest

from fieldhand.formats.files import shipped
from fieldhand.formats.map_file import save_map
from fieldhand.formats.tum import load_trajectory
from support.worlds import room


def test_a_mission_file_is_driven_and_progress_stays_out_of_the_json(answer, tmp_path):
    (tmp_path / "step.yaml").write_text("steps:\n- go_to: [0.4, 0]\n")
    summary = answer("sim", tmp_path / "step.yaml", "--out", tmp_path)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["collisions"]) == ("succeeded", 0)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["tuor"], "tuor: no such mission, nor a YAML file; did you mean 'tour'?"),
        (["x" * 300], "no such mission"),
        (["tour", "--robot", "kobuky"], "did you mean 'kobuki'?"),
        (["tour", "--start", "900", "0", "0"], "start: the robot does not fit"),
        (["tour", "--start", "1e300", "0", "0"], "--start"),
        (["tour", "--seed", "-1"], "--seed: expected a whole number"),
        (["tour", "--seed", "1.5"], "--seed: expected a whole number"),
        (["tour", "--world", shipped("config/robots/kobuki.yaml")], "'image' is missing"),
        ([shipped("maps/office.yaml")], "office.yaml: line 1: image: unknown key"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(refusal, tmp_path, args, message):
    assert message in refusal("sim", *args, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("boxes", [(), [(2, 4, 3, 6), (0, 1, 0.7, 1.4)]], ids=["twins", "unique"])
def test_with_a_map_goals_are_in_its_frame(answer, tmp_path, boxes):
    save_map(room(8, 6, *boxes), world := tmp_path / "room.yaml")
    (tmp_path / "go.yaml").write_text("steps:\n- go_to: [5, 2]\n")
    options = "--world", world, "--map", world, "--start", 2, 2, 1, "--robot", "rescue"
    summary = answer("sim", tmp_path / "go.yaml", *options, "--out", tmp_path / "out")
    assert summary["outcome"] == "succeeded" and summary["position_rms"] < 0.05
    assert summary["world_from_map"] == pytest.approx([0, 0, 0], abs=0.05)
    end = load_trajectory(tmp_path / "out" / "truth.tum").poses[-1]
    assert end[:2] == pytest.approx([5, 2], abs=0.1)


def test_a_survey_explores_first_leaves_its_table_and_ends_at_home(answer, tmp_path):
    save_map(room(4, 2.2, (2, 0, 2.1, 1.2)), world := tmp_path / "two rooms.yaml")
    summary = answer("sim", "survey", "--world", world, "--start", 1, 1, 2, "--out", tmp_path)
    assert [each["step"] for each in summary["steps"]] == ["explore", "survey", "go_home"]
    assert (summary["outcome"], summary["collisions"]) == ("succeeded", 0)
    rows = (tmp_path / "survey.csv").read_text().splitlines()
    assert len(rows) - 1 == summary["steps"][1]["measurements"] >= 5
    assert load_trajectory(tmp_path / "truth.tum").poses[-1] == pytest.approx([1, 1, 2], abs=0.1)


def test_a_map_with_no_free_cell_is_refused(refusal, tmp_path):
    save_map(room(4, 4, (0, 0, 4, 4)), solid := tmp_path / "solid.yaml")
    for option in ("--map", "--world"):
        assert "solid.yaml: it has no free cell" in refusal(
            "sim", "survey", option, solid, "--out", tmp_path / "out"
        )
