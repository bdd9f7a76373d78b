import re

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.mission_file import mission_text, parse_mission
from fieldhand.missions.steps import Explore, Goal, GoHome, Survey, Sweep


def parse(text):
    return parse_mission(Document(text, "round.yaml"))


def test_goals_are_read_with_or_without_a_yaw():
    text = "steps:\n  - go_to: [1, -2.5]\n  - go_to: [0, 0, 1e-1]\n"
    assert parse(text) == [Goal(1, -2.5, None), Goal(0, 0, 0.1)]


def test_a_written_mission_reads_back():
    goals = [Goal(*np.array([1.25, 1e-7])), Goal(0, 0, 0.0)]
    steps = [
        *goals,
        Explore(),
        Survey("gas"),
        Sweep(),
        Sweep(0.5, ((0, 0), (1, 0), (1, 1))),
        GoHome(),
    ]
    assert parse(mission_text(steps)) == steps


def test_a_step_may_be_its_name_alone():
    text = "steps:\n- explore\n- survey:\n- sweep: {tool_width: 1}\n- go_home"
    assert parse(text) == [Explore(), Survey(), Sweep(1.0), GoHome()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps:\n- go_to: [1, 2]\n- goto: [1, 2]", "line 3: steps[1].goto: unknown key; did you"),
        ("steps:\n- go_to: [1]", "line 2: steps[0].go_to: expected [x, y] or [x, y, yaw]"),
        ("steps:\n- go_to:\n  - 1\n  - .inf", "line 4: steps[0].go_to[1]: expected a number"),
        ("steps:\n- [1, 2]", "line 2: steps[0]: expected keys and values"),
        ("steps:\n- explore\n- swep", "line 3: steps[1].swep: unknown key; did you mean 'sweep'?"),
        ("steps:\n- explore\n- go_to", "line 3: steps[1].go_to: expected [x, y] or"),
        ("steps:\n- explore:\n  survey:", "line 3: steps[0].survey: a step does one thing"),
        ("steps:\n- sweep:\n  tool_width: 1", "line 3: steps[0].tool_width: unknown key"),
        ("steps:\n-", "line 2: steps[0]: expected one of go_to, go_home,"),
        ("steps:\n- sweep:\n    tool_width: 35", "line 3: steps[0].sweep.tool_width: must be"),
        ("steps:\n- survey:\n    source: a b", "line 3: steps[0].survey.source: expected wifi"),
        (
            "steps:\n- sweep:\n    polygon: [[0, 0], [1, 1], [1, 0], [0, 1]]",
            "line 3: steps[0].sweep.polygon: crosses itself",
        ),
        ("steps:\n- sweep:\n    polygon:", "line 3: steps[0].sweep.polygon: needs at least three"),
        (
            "steps:\n- survey:\n    zones: {cell_size: 1000}",
            "line 3: steps[0].survey.zones.cell_size: makes a zone over",
        ),
        ("steps: []", "line 1: steps: there are none"),
        ("version:\nsteps: []", "line 1: version: expected a whole number, not nothing"),
        ("# nothing", "'steps' is missing"),
        ("zones: []\nversion: 2", "line 2: version: this fieldhand reads version 1"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(BadInput, match=re.escape(f"round.yaml: {message}")):
        parse(text)
