import re
from dataclasses import dataclass
from typing import Optional, Tuple

import pytest

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.settings import SettingError, parse_settings, require_positive


@dataclass(frozen=True)
class Wheel:
    radius: float
    spokes: int = 5

    def __post_init__(self):
        require_positive(self)


@dataclass(frozen=True)
class Cart:
    wheels: Tuple[Wheel, ...] = ()
    hitch: Optional[Tuple[float, float]] = None
    is_braked: bool = False


def test_nested_values_become_their_types_and_defaults_fill_the_rest():
    values = {
        "wheels": [{"radius": "5e-2", "spokes": 8.0}, {"radius": 1, "spokes": "5"}],
        "hitch": [1, 2],
    }
    assert parse_settings(Cart, values) == Cart((Wheel(0.05, 8), Wheel(1.0)), (1.0, 2.0))
    assert parse_settings(Wheel, {"radius": 1}).spokes == 5
    assert parse_settings(Cart, None) == Cart()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"weels": []}, "weels: unknown key; did you mean 'wheels'?"),
        ({"HITCH": None}, "HITCH: unknown key; did you mean 'hitch'?"),
        ({7: 1}, "7: unknown key; choose from hitch, is_braked, wheels"),
        ({"wheels": [{}]}, "wheels[0]: 'radius' is missing"),
        ({"wheels": [{"radius": 1}, {"radius": 0}]}, "wheels[1].radius: must be above zero"),
        ({"wheels": [{"radius": 1, "spokes": 2.5}]}, "spokes: expected a whole number, not 2.5"),
        ({"wheels": [{"radius": 1, "spokes": True}]}, "spokes: expected a whole number"),
        ({"hitch": [1]}, "hitch: expected 2 values, not 1"),
        ({"hitch": "1, 2"}, "hitch: expected a list"),
        ({"hitch": [1, "nan"]}, "hitch[1]: expected a number"),
        ({"hitch": [True, 1]}, "hitch[0]: expected a number"),
        ({"hitch": [10**400, 1]}, "hitch[0]: expected a number"),
        ({"is_braked": "maybe"}, "is_braked: expected true or false"),
        ([1], "expected keys and values, not a list"),
    ],
)
def test_what_the_user_cannot_have_meant_is_refused_by_name(values, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        parse_settings(Cart, values)


def test_bad_input_reads_as_one_line():
    assert str(BadInput("a\nb.yaml", "too\n  long", "line 3")) == "a b.yaml: line 3: too long"


def test_every_outcome_has_its_own_explanation():
    assert len({outcome.explained.partition(": ")[2] for outcome in Outcome}) == len(Outcome)
