import dataclasses
import re

import pytest

from fieldhand.core.errors import BadInput
from fieldhand.formats.files import shipped
from fieldhand.formats.profile import load_robot, profile_path
from fieldhand.formats.yaml_file import MAX_BYTES, Document

PROFILE = profile_path("kobuki").read_text()
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30))


def test_every_shipped_profile_loads():
    robots = [load_robot(path.stem) for path in shipped("config/robots").glob("*.yaml")]
    assert load_robot() in robots


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_profile_reads_the_same_as_windows_saves_it(tmp_path, encoding):
    text = ("# 360°\n" + PROFILE).replace("\n", "\t\r\n").replace(": ", ":\t")
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    assert load_robot(str(tmp_path / "mine.yaml")) == load_robot()


@pytest.mark.parametrize(
    ("key", "line", "message"),
    [
        ("track", "trak: 0.2", "drive.trak: unknown key; did you mean 'track'?"),
        ("speed", "speed: -1", "limits.speed: must be above zero, not -1"),
        ("speed", "speed: 0.6 m/s", "limits.speed: expected a number, not '0.6 m/s'"),
        ("speed", "speed:", "limits.speed: expected a number, not nothing"),
        ("speed", "speed: 1:30", "limits.speed: expected a number, not '1:30'"),
        ("type", "type: diferential", "drive.type: 'diferential' is not supported; did you mean"),
        ("position", "position: [0, x, 0]", "lidar.position[1]: expected a number"),
        ("field_of_view", "field_of_view: 360", "lidar.field_of_view: is more than a full turn"),
        ("beams", "beams: 1000000000", "lidar.beams: must be from 2"),
        ("range_min", "range_min: 99", "lidar.range_min: must be from zero to below range_max"),
        ("height", "radius: 1", "'radius' is given twice"),
    ],
)
def test_a_fault_in_a_profile_is_named_with_its_line(tmp_path, key, line, message):
    lines = PROFILE.splitlines()
    index = next(i for i, each in enumerate(lines) if each.startswith(f"  {key}:"))
    lines[index] = f"  {line}"
    (tmp_path / "mine.yaml").write_text("\n".join(lines))
    with pytest.raises(BadInput, match=re.escape(f"mine.yaml: line {index + 1}: {message}")):
        load_robot(str(tmp_path / "mine.yaml"))


def test_a_profile_may_state_its_version(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("version: 1\n" + PROFILE)
    assert load_robot(str(path)) == load_robot()
    path.write_text("version: 2\nwings: 2\n")
    with pytest.raises(BadInput, match="line 1: version: this fieldhand reads version 1"):
        load_robot(str(path))


def test_a_misspelt_robot_gets_a_suggestion():
    with pytest.raises(BadInput, match="did you mean 'kobuki'"):
        load_robot("Kobuky")


def test_an_upside_down_lidar_is_mounted_so():
    lidar = dataclasses.replace(load_robot().lidar, position=(1, 2, 3), upside_down=True)
    assert (lidar.base_from_sensor @ [1, 1, 1, 1]).tolist() == [2, 1, 2, 1]


def test_no_break_spaces_from_a_web_page_are_spaces():
    assert Document("a:\n\xa0\xa0b:\xa01", "text").values == {"a": {"b": 1}}


def test_a_leading_zero_does_not_make_a_number_octal():
    assert Document("[010, -012, 0x10, 1.5]", "text").values == [10, -12, 16, 1.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: [1\nc: 2\n", "line 3: not valid YAML"),
        ("a:\n\tb: 1\n", "line 2: not valid YAML: indent with spaces"),
        ("a: !!python/name:os.getcwd\n", "line 1: not valid YAML"),
        ("a: !!bool perhaps\n", "not valid YAML"),
        ("a: !!timestamp soon\n", "not valid YAML"),
        ("a: 2024-13-45\n", "not valid YAML"),
        ("[" * 600, "nested too deeply"),
        ("a: \x01\x02", "binary data"),
        (ALIASES, "expands to more than"),
        ("#" * (MAX_BYTES + 1), "over 4 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_yaml_is_refused(tmp_path, content, message):
    (tmp_path / "file.yaml").write_text(content)
    with pytest.raises(BadInput, match=message):
        Document.read(tmp_path / "file.yaml")
