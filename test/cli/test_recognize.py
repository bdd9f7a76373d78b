"""`teach`, `recognize`, and `inspect` of clouds."""

import numpy as np
import pytest

from fieldhand.core.cloud import Cloud
from fieldhand.formats.cloud_file import save_cloud
from support.objects import cloud_of, error_of, points_of, thing

CONE, BALL = thing("cone", 1.2), thing("ball", 1.3, 0.4)
LIBRARY = "--library", "my objects"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, points in {
        "scene.pcd": cloud_of(CONE, BALL),
        "mm.ply": 1000 * cloud_of(CONE, BALL, seed=1),
        "ball.ply": points_of(thing("ball", 1.0)),
        "nan.pcd": np.full((4, 4, 3), np.nan),
        "none.pcd": np.empty((0, 3)),
    }.items():
        save_cloud(tmp_path / name, Cloud(points))


def names_in(found):
    return {path: [each["name"] for each in objects] for path, objects in found.items()}


def test_what_is_taught_from_a_scene_is_found_in_metres_and_in_millimetres(answer):
    assert answer("teach", "traffic cone", "scene.pcd", *LIBRARY)["views"] == 1
    found = answer("recognize", "./scene.pcd", "mm.ply", *LIBRARY)
    assert names_in(found) == {key: ["traffic cone", None] for key in ["./scene.pcd", "mm.ply"]}
    for cone, ball in found.values():
        assert cone["score"] > 0.9 and ball["score"] < 0.1
        assert max(error_of(cone["position"], CONE), error_of(ball["position"], BALL)) < 0.05


def test_another_object_of_the_scene_can_be_picked(command, answer, refusal):
    code, out, _ = command("teach", "ball", "scene.pcd", "mm.ply", "--pick", 1, *LIBRARY)
    assert code == 0 and "--pick 0 would take" in out and "has 2 views of ball" in out
    found = answer("recognize", "ball.ply", "--segmented", *LIBRARY)
    assert names_in(found) == {"ball.ply": ["ball"]}
    assert "0 to 1" in refusal("teach", "ball", "scene.pcd", "--pick", 2, *LIBRARY)


@pytest.mark.parametrize("flags", [(), ("--segmented",)])
def test_a_file_of_one_object_is_taught_and_an_empty_cloud_has_none(command, answer, flags):
    answer("teach", "ball", "ball.ply", *flags, *LIBRARY)
    found = answer("recognize", "ball.ply", "nan.pcd", "none.pcd", *flags, *LIBRARY)
    assert names_in(found) == {"ball.ply": ["ball"], "nan.pcd": [], "none.pcd": []}
    _, out, _ = command("recognize", "scene.pcd", "nan.pcd", *LIBRARY)
    assert "ball, score 0.9" in out and "unknown" in out and "no objects" in out


@pytest.mark.parametrize("flags", [(), ("--segmented",)])
@pytest.mark.parametrize("bad", ["nan.pcd", "none.pcd", "missing.pcd"])
def test_one_bad_file_is_named_and_nothing_is_taught(refusal, tmp_path, bad, flags):
    assert bad in refusal("teach", "ball", "ball.ply", bad, *flags, *LIBRARY)
    assert not (tmp_path / LIBRARY[1]).exists()


def test_bad_arguments_are_refused(refusal):
    assert "no such folder" in refusal("recognize", "scene.pcd", *LIBRARY)
    assert "it is a file" in refusal("teach", "ball", "ball.ply", "--library", "nan.pcd")
    assert "one line" in refusal("teach", "a\nb", "ball.ply", *LIBRARY)
    assert "--max-size" in refusal("teach", "ball", "ball.ply", "--min-size", 1, *LIBRARY)
    assert "name before" in refusal("teach", "scene.pcd", "mm.ply", *LIBRARY)
    assert "raise --max-size" in refusal("teach", "room", "scene.pcd", "--segmented", *LIBRARY)


def test_inspect_lists_a_library(answer):
    answer("teach", "problems", "scene.pcd", "mm.ply", *LIBRARY)
    answer("teach", "ball", "ball.ply", *LIBRARY)
    assert answer("inspect", LIBRARY[1])["objects"] == ["ball (1)", "problems (2)"]


def test_inspect_says_what_a_cloud_holds(answer):
    facts = answer("inspect", "scene.pcd")
    assert (facts["kind"], facts["width"], facts["height"]) == ("cloud", 320, 240)
    assert 0 < facts["valid"] < facts["points"] and not facts["problems"]
    assert "millimetres" in answer("inspect", "mm.ply")["problems"][0]
    for name in ("nan.pcd", "none.pcd"):
        assert answer("inspect", name)["problems"] == ["it has no valid point"]
