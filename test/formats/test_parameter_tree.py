import pytest

from fieldhand.core.errors import BadInput
from fieldhand.formats.parameter_tree import ParameterTree


def tree_of(folder, *texts, as_folder=False):
    paths = [folder / f"{index}.yaml" for index in range(len(texts))]
    for path, text in zip(paths, texts):
        path.write_text(text)
    tree = ParameterTree()
    tree.add_files(str(folder) if as_folder else " , ".join(map(str, paths)), "node")
    return tree


def test_later_files_win_leaf_by_leaf_however_the_keys_are_written(tmp_path):
    tree = tree_of(tmp_path, "a: {x: 1, y: 2, z: 3}", "a/y: 20", "/node: {a: {z: 30}}", "# none")
    assert [tree.take(("a", key), int) for key in "xyz"] == [1, 20, 30]


def test_what_was_not_taken_is_unused(tmp_path):
    tree = tree_of(tmp_path, "a: {x: 1, y: 2}\nb: {x: 1}\nc: {x: 5}")
    assert tree.peek(("a", "y")) == 2 and tree.take(("missing",)) is None
    assert tree.take_first([("d",), ("a",), ("b",), ("c",)], "x", float) == 1
    assert tree.unused() == [("a", "y"), ("c", "x")]


def test_a_repeated_key_has_its_last_value_and_an_error_names_that_line(tmp_path):
    tree = tree_of(tmp_path, "node:\n  speed: 1\n  speed: fast\n")
    with pytest.raises(BadInput, match=r"0\.yaml: line 3: speed: expected a number, not 'fast'"):
        tree.take(("speed",), float)


def test_a_folder_whose_files_disagree_is_refused_only_where_it_matters(tmp_path):
    tree = tree_of(tmp_path, "size: 1\nrate: 5\nx: 1", "size: 2\nrate: 5\nx: 2", as_folder=True)
    assert tree.take(("rate",), int) == 5
    with pytest.raises(BadInput, match=r"1\.yaml: line 1: size: .*0\.yaml gives another value"):
        tree.take(("size",), int)
    tree.add({"size": 3}, "the server")
    assert tree.take(("size",), int) == 3


def test_a_path_may_start_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine.yaml").write_text("x: 1")
    tree = ParameterTree()
    tree.add_files("~/mine.yaml", "node")
    assert tree.take(("x",)) == 1


def test_files_that_hold_no_parameters_are_named(tmp_path):
    with pytest.raises(BadInput, match="holds no YAML file"):
        tree_of(tmp_path, as_folder=True)
    with pytest.raises(BadInput, match=r"0\.yaml: expected parameters"):
        tree_of(tmp_path, "- a list")
    with pytest.raises(BadInput, match=r"none\.yaml"):
        ParameterTree().add_files(str(tmp_path / "none.yaml"), "node")
