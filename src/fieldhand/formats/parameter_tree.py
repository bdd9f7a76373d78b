"""Nested ROS parameters from several files, which remember where they stood and if they were used."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterator, Tuple

from fieldhand.core.errors import BadInput
from fieldhand.core.settings import SettingError, parse_value
from fieldhand.formats.yaml_file import Document

Keys = Tuple[str, ...]


class ParameterTree:
    """What is added later wins, leaf by leaf, as on the parameter server."""

    def __init__(self) -> None:
        self._values: dict[Keys, Any] = {}
        self._origins: dict[Keys, tuple[Document | str, Keys]] = {}
        self._used: set[Keys] = set()

    def add(self, values: dict[Any, Any], origin: Document | str, within: Keys = ()) -> None:
        """`within` leads to the values from the top of their document."""
        for keys, value in _leaves(values):
            parts = tuple(part for key in keys for part in key.split("/") if part)
            self._values[parts], self._origins[parts] = value, (origin, (*within, *keys))

    def add_files(self, paths: str, node: str) -> None:
        """Files or folders of them, between commas. A file may hold all under the node's name."""
        for path in (Path(each.strip()) for each in paths.split(",") if each.strip()):
            files = sorted([*path.glob("*.yaml"), *path.glob("*.yml")]) if path.is_dir() else [path]
            if not files:
                raise BadInput(path, "this folder holds no YAML file")
            for document in map(Document.read, files):
                values = {} if document.values is None else document.values
                if not isinstance(values, dict):
                    raise BadInput(document.source, "expected parameters, as keys and values")
                inner = values.get(node)
                self.add({k: v for k, v in values.items() if v is not inner or k != node}, document)
                self.add(inner if isinstance(inner, dict) else {}, document, (node,))

    def __contains__(self, keys: Keys) -> bool:
        return keys in self._values

    def sections_with(self, name: str) -> list[Keys]:
        return [keys[:-1] for keys in self._values if keys[-1:] == (name,)]

    def peek(self, keys: Keys) -> Any:
        return self._values.get(keys)

    def take(self, keys: Keys, hint: Any) -> Any:
        """The value as that type, or None if it is not there. It then counts as used."""
        if keys not in self._values:
            return None
        self._used.add(keys)
        try:
            return self._values[keys] if hint is Any else parse_value(hint, self._values[keys], ())
        except SettingError as error:
            raise self.error(keys, str(error)) from None

    def unused(self) -> list[Keys]:
        return sorted(set(self._values) - self._used)

    def error(self, keys: Keys, cause: str) -> BadInput:
        origin, place = self._origins[keys]
        if isinstance(origin, Document):
            return BadInput(origin.source, f"{'/'.join(keys)}: {cause}", origin.place_of(place))
        return BadInput(origin, f"{'/'.join(keys)}: {cause}")


def _leaves(values: dict[Any, Any]) -> Iterator[tuple[Keys, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from (((str(key), *keys), leaf) for keys, leaf in _leaves(value))
        else:
            yield (str(key),), value
