"""Nested ROS parameters from several files. Each remembers where it stood, and if it was used."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, Sequence, Tuple, TypeVar, get_type_hints

from fieldhand.core.errors import BadInput
from fieldhand.core.settings import SettingError, parse_value
from fieldhand.formats.yaml_file import Document, read_text

Keys = Tuple[str, ...]
_Settings = TypeVar("_Settings")


class ParameterTree:
    """What is added later wins, leaf by leaf, as on the parameter server."""

    def __init__(self) -> None:
        self._values: dict[Keys, Any] = {}
        self._origins: dict[Keys, tuple[Document | str, Keys]] = {}
        self._rivals: dict[Keys, object] = {}  # another file of the same folder, which disagrees
        self._used: set[Keys] = set()

    def add(
        self, values: dict[Any, Any], origin: Document | str, within: Keys = (), under: Keys = ()
    ) -> None:
        """`within` leads to the values in their document, and `under` to their place here."""
        for place, value in _leaves(values):
            keys = (*under, *(part for key in place for part in key.split("/") if part))
            self._values[keys], self._origins[keys] = value, (origin, (*within, *place))
            self._rivals.pop(keys, None)

    def add_files(
        self, paths: str, node: str, section_of: Callable[[Document], Keys] = lambda _: ()
    ) -> None:
        """Files or folders of them, between commas. A file may hold all under the node's name.

        A folder's files have no order, so a value on which they disagree cannot be taken.
        """
        for path in (Path(each.strip()).expanduser() for each in paths.split(",") if each.strip()):
            folder, rivals = ParameterTree(), {}
            for document in _documents(path):
                earlier, origins = dict(folder._values), dict(folder._origins)
                values = dict(document.values or {})
                for name in (node, f"/{node}"):
                    if isinstance(values.get(name), dict):
                        folder.add(values.pop(name), document, (name,))
                folder.add(values, document, under=section_of(document))
                differing = (keys for keys in earlier if earlier[keys] != folder._values[keys])
                rivals.update({keys: _source(origins[keys][0]) for keys in differing})
            self._values.update(folder._values)
            self._origins.update(folder._origins)
            self._rivals = {k: v for k, v in self._rivals.items() if k not in folder}
            self._rivals.update(rivals)

    def __contains__(self, keys: Keys) -> bool:
        return keys in self._values

    def has_section(self, section: Keys) -> bool:
        return any(keys[: len(section)] == section != keys for keys in self._values)

    def sections_with(self, name: str) -> list[Keys]:
        return [keys[:-1] for keys in self._values if keys[-1:] == (name,)]

    def places(self, sections: Sequence[Keys], *names: str) -> list[Keys]:
        """Where any of those names stands in any of the sections, in their order."""
        return [keys for each in sections for name in names if (keys := (*each, name)) in self]

    def peek(self, keys: Keys, hint: Any = Any) -> Any:
        """The value as that type, or None if it is not there."""
        if keys not in self._values or hint is Any:
            return self._values.get(keys)
        try:
            return parse_value(hint, self._values[keys], ())
        except SettingError as error:
            raise self.error(keys, str(error)) from None

    def take(self, keys: Keys, hint: Any = Any) -> Any:
        """The same, and it then counts as used."""
        if keys in self._rivals:
            rival = self._rivals[keys]
            raise self.error(keys, f"{rival} gives another value; name the files, not their folder")
        self._used.add(keys)
        return self.peek(keys, hint)

    def take_first(self, sections: Sequence[Keys], name: str, hint: Any) -> Any:
        """From the first section that has it. Those that agree with it count as used too."""
        places = self.places(sections, name)
        values = [self.take(at, hint) for at in places if self.peek(at) == self.peek(places[0])]
        return values[0] if values else None

    def applied(
        self, settings: _Settings, sections: Sequence[Keys], names: Mapping[str, str]
    ) -> _Settings:
        """The dataclass with each field of `names` set from its parameter, where there is one."""
        hints = get_type_hints(type(settings))
        places = {field: at[0] for field in names if (at := self.places(sections, names[field]))}
        values = {field: self.take_first(sections, names[field], hints[field]) for field in places}
        return self.replaced(settings, places, **values)

    def replaced(self, settings: _Settings, places: Mapping[str, Keys], **values: Any) -> _Settings:
        """As dataclasses.replace, with an error that names the place of the field at fault."""
        try:
            return replace(settings, **values)  # type: ignore[type-var]
        except SettingError as error:
            keys = places.get(str(error.keys[0]) if error.keys else "")
            cause = error.cause if keys else str(error)
            raise self.error(keys or next(iter(places.values())), cause) from None

    def unused(self) -> list[Keys]:
        return sorted(set(self._values) - self._used)

    def error(self, keys: Keys, cause: str) -> BadInput:
        origin, place = self._origins[keys]
        line = origin.place_of(place) if isinstance(origin, Document) else ""
        return BadInput(_source(origin), f"{'/'.join(keys)}: {cause}", line)


def _documents(path: Path) -> Iterator[Document]:
    files = sorted([*path.glob("*.yaml"), *path.glob("*.yml")]) if path.is_dir() else [path]
    if not files:
        raise BadInput(path, "this folder holds no YAML file")
    for file in files:
        if file != path and file.is_file() and not file.stat().st_size:
            continue  # some folders keep one, for launch files that have nothing to add
        document = Document(read_text(file), file, may_repeat=True)  # as rosparam allows
        if not isinstance(document.values, (dict, type(None))):
            raise BadInput(file, "expected parameters, as keys and values")
        yield document


def _source(origin: Document | str) -> object:
    return origin.source if isinstance(origin, Document) else origin


def _leaves(values: dict[Any, Any]) -> Iterator[tuple[Keys, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from (((str(key), *keys), leaf) for keys, leaf in _leaves(value))
        else:
            yield (str(key),), value
