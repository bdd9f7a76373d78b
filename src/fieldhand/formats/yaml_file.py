"""YAML as people save it, with errors that name the line."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml

from fieldhand.core.errors import BadInput
from fieldhand.core.settings import KeyPath, SettingError, parse_settings
from fieldhand.formats.files import read_head, text_encoding

MAX_BYTES = 4_000_000
MAX_VALUES = 1_000_000  # with aliases expanded

_Settings = TypeVar("_Settings")


@dataclass(frozen=True)
class _Versioned:
    version: int


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 010 as eight and 1:30 as ninety, which nobody who types them means."""

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:
            return node.value
        if re.fullmatch(r"[-+]?[0-9]+", node.value):
            return int(node.value)
        return yaml.SafeLoader.yaml_constructors[node.tag](self, node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


class Document:
    """A parsed YAML text that still knows where each value stood."""

    def __init__(self, text: str, source: object, may_repeat: bool = False) -> None:
        """With `may_repeat`, the last of a key's values holds; otherwise a repeat is an error."""
        self.source, self._may_repeat = source, may_repeat
        # YAML allows a tab after a value or a colon, and so does map_server, but PyYAML does not.
        # No-break spaces come with text that was copied from a web page.
        text = re.sub(r"(?m)^([ \t]*)(.*)", _without_inner_tabs, text.replace("\xa0", " "))
        try:
            self._root = yaml.compose(text, yaml.SafeLoader)
            self._check_tree()
            self.values: Any = yaml.load(text, _Loader)
        except yaml.MarkedYAMLError as error:
            place = f"line {error.problem_mark.line + 1}" if error.problem_mark else ""
            problem = "indent with spaces, not tabs" if "'\\t'" in str(error) else error.problem
            raise BadInput(source, f"not valid YAML: {problem}", place) from None
        except yaml.reader.ReaderError:
            raise BadInput(source, "not a YAML file: it holds binary data") from None
        except RecursionError:
            raise BadInput(source, "not valid YAML: it is nested too deeply") from None
        except (
            ValueError,
            LookupError,
            AttributeError,
        ) as error:  # PyYAML's, for a bad date or tag
            raise BadInput(source, f"not valid YAML: a value cannot be read: {error}") from None

    @staticmethod
    def read(path: Path) -> Document:
        return Document(read_text(path), path)

    def parse(self, kind: type[_Settings], values: Any = None) -> _Settings:
        """The document, or `values` taken from its top level, as the dataclass `kind`."""
        try:
            return parse_settings(kind, self.values if values is None else values)
        except SettingError as error:
            raise BadInput(self.source, str(error), self.place_of(error.keys)) from None

    def parse_versioned(self, kind: type[_Settings], version: int) -> _Settings:
        """The same, with an optional `version` that is checked first: a later one has new keys."""
        if not (isinstance(self.values, dict) and "version" in self.values):
            return self.parse(kind)
        values = dict(self.values)
        if self.parse(_Versioned, {"version": values.pop("version")}).version != version:
            cause = f"version: this fieldhand reads version {version}"
            raise BadInput(self.source, cause, self.place_of(("version",)))
        return self.parse(kind, values)

    def place_of(self, keys: KeyPath) -> str:
        """The line of the value at `keys`, or of the nearest thing above it."""
        node, place = self._root, ""
        for key in keys:
            if isinstance(node, yaml.MappingNode):
                pairs = [pair for pair in node.value if pair[0].value == str(key)]
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
                pairs = [(item, item) for item in node.value[key : key + 1]]
            else:
                pairs = []
            if not pairs:
                break
            place, node = f"line {pairs[-1][0].start_mark.line + 1}", pairs[-1][1]
        return place

    def _check_tree(self) -> None:
        """Refuses repeated keys, of which YAML would keep the last, and endless aliases."""
        pending, count = [self._root], 0
        while pending:
            node = pending.pop()
            if isinstance(node, yaml.MappingNode):
                self._check_keys(node)
                pending += [part for pair in node.value for part in pair]
            elif isinstance(node, yaml.SequenceNode):
                pending += node.value
            count += 1
            if count + len(pending) > MAX_VALUES:
                raise BadInput(self.source, f"it expands to more than {MAX_VALUES} values")

    def _check_keys(self, node: yaml.MappingNode) -> None:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen and not self._may_repeat:
                place = f"line {key.start_mark.line + 1}"
                raise BadInput(self.source, f"'{key.value}' is given twice", place)
            seen.add(key.value)


def _without_inner_tabs(line: re.Match[str]) -> str:
    indent, content = line.groups()
    return indent + content.replace("\t", " ") if content else ""


def read_text(path: Path) -> str:
    """A small text file. Bytes of another code page become U+FFFD, which comments survive."""
    data = read_head(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise BadInput(path, f"not a YAML file of ours: it is over {MAX_BYTES // 10**6} MB")
    return data.decode(text_encoding(data), errors="replace").rstrip("\x1a")
