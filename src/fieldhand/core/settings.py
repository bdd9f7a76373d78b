"""Builds frozen dataclasses from what users type, refusing anything that they did not mean."""

from __future__ import annotations

import dataclasses
import difflib
import math
from enum import Enum
from functools import lru_cache
from typing import Any, Iterable, Tuple, TypeVar, Union, get_args, get_origin, get_type_hints

_Settings = TypeVar("_Settings")
KeyPath = Tuple[Union[str, int], ...]


class SettingError(ValueError):
    """A value is wrong. `keys` leads to it from the top of the document."""

    def __init__(self, keys: KeyPath, cause: str) -> None:
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        super().__init__(f"{name.lstrip('.')}: {cause}" if keys else cause)
        self.keys = keys
        self.cause = cause


def parse_settings(kind: type[_Settings], values: Any, keys: KeyPath = ()) -> _Settings:
    """An instance of the dataclass `kind` from nested dictionaries and lists."""
    values = {} if values is None else values
    if not isinstance(values, dict):
        raise SettingError(keys, f"expected keys and values, not {_shown(values)}")
    hints = _hints_of(kind)  # type: ignore[arg-type]
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in values:
        if key not in fields:
            raise SettingError((*keys, str(key)), f"unknown key; {suggestion(str(key), fields)}")
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise SettingError(keys, f"'{name}' is missing")
    parsed = {key: parse_value(hints[key], value, (*keys, key)) for key, value in values.items()}
    try:
        return kind(**parsed)
    except SettingError as error:
        raise SettingError((*keys, *error.keys), error.cause) from None


def parse_value(hint: Any, value: Any, keys: KeyPath) -> Any:
    """`value` as the annotated type: a dataclass, Enum, Optional, tuple, number, bool or str."""
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return parse_settings(hint, value, keys)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return _parse_member(hint, value, keys)
    if isinstance(hint, type) and issubclass(hint, tuple):  # a NamedTuple, given as a list
        return hint(*_parse_list(tuple(_hints_of(hint).values()), value, keys))
    if get_origin(hint) is Union:
        return None if value is None else parse_value(get_args(hint)[0], value, keys)
    if get_origin(hint) is tuple:
        return _parse_list(get_args(hint), value, keys)
    if hint is float:
        return _parse_number(value, keys)
    if hint is int and isinstance(value, (float, str)) and _as_number(value).is_integer():
        return int(float(value))
    if type(value) is not hint:
        wanted = {int: "a whole number", bool: "true or false", str: "text"}[hint]
        raise SettingError(keys, f"expected {wanted}, not {_shown(value)}")
    return value


def require_positive(settings: object, *names: str) -> None:
    """For `__post_init__`. Without names, it checks every float."""
    for name, value in vars(settings).items():
        if (name in names if names else isinstance(value, float)) and value <= 0:
            raise SettingError((name,), f"must be above zero, not {value:g}")


def require_choice(settings: object, name: str, choices: list[str]) -> None:
    """For `__post_init__`."""
    value = getattr(settings, name)
    if value not in choices:
        raise SettingError((name,), f"'{value}' is not supported; {suggestion(value, choices)}")


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A phrase that offers the nearest choice, or all of them if none is near."""
    choices = sorted(choices)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


@lru_cache(maxsize=None)
def _hints_of(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _parse_member(kind: type[Enum], value: Any, keys: KeyPath) -> Enum:
    try:
        return kind(value)
    except ValueError:
        hint = suggestion(str(value), (each.value for each in kind))
        raise SettingError(keys, f"{_shown(value)} is not supported; {hint}") from None


def _parse_list(hints: tuple[Any, ...], value: Any, keys: KeyPath) -> tuple[Any, ...]:
    if not isinstance(value, (list, tuple)):
        raise SettingError(keys, f"expected a list, not {_shown(value)}")
    if hints[-1] is Ellipsis:
        hints = hints[:1] * len(value)
    if len(value) != len(hints):
        raise SettingError(keys, f"expected {len(hints)} values, not {len(value)}")
    return tuple(parse_value(hints[i], item, (*keys, i)) for i, item in enumerate(value))


def _parse_number(value: Any, keys: KeyPath) -> float:
    if not math.isfinite(number := _as_number(value)):
        raise SettingError(keys, f"expected a number, not {_shown(value)}")
    return number


def _as_number(value: Any) -> float:
    """NaN if it is none. Text is tried too, because YAML 1.1 does not take 5e-2 for a number."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _shown(value: Any) -> str:
    if isinstance(value, (list, dict)):
        return "a list" if isinstance(value, list) else "keys and values"
    return "nothing" if value is None else repr(value)[:60]
