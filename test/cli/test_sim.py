import json

import pytest

from fieldhand.formats.files import shipped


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
