import re

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.mission_file import Goal, mission_text, parse_mission


def parse(text):
    return parse_mission(Document(text, "round.yaml"))


def test_goals_are_read_with_or_without_a_yaw():
    text = "steps:\n  - go_to: [1, -2.5]\n  - go_to: [0, 0, 1e-1]\n"
    assert parse(text) == [Goal(1, -2.5, None), Goal(0, 0, 0.1)]


def test_a_written_mission_reads_back():
    goals = [Goal(*np.array([1.25, 1e-7])), Goal(0, 0, 0.0)]
    assert parse(mission_text(goals)) == goals


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps:\n- go_to: [1, 2]\n- goto: [1, 2]", "line 3: steps[1].goto: unknown key; did you"),
        ("steps:\n- go_to: [1]", "line 2: steps[0].go_to: expected [x, y] or [x, y, yaw]"),
        ("steps:\n- go_to:\n  - 1\n  - .inf", "line 4: steps[0].go_to[1]: expected a number"),
        ("steps:\n- [1, 2]", "line 2: steps[0]: expected keys and values"),
        ("steps: []", "line 1: steps: there are none"),
        ("version:\nsteps: []", "line 1: version: expected a whole number, not nothing"),
        ("# nothing", "'steps' is missing"),
        ("zones: []\nversion: 2", "line 2: version: this fieldhand reads version 1"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(BadInput, match=re.escape(f"round.yaml: {message}")):
        parse(text)
