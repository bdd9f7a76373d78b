"""Reads costmap_2d's layers as users have them: which sensors, and which maps."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Iterable

from fieldhand.formats.parameter_tree import Keys, ParameterTree
from fieldhand.navigation.settings import Source

COSTMAPS: list[Keys] = [("local_costmap",), ("global_costmap",), ()]  # the first to say wins

_ORIGINAL_SOURCE = Source("", "PointCloud", clearing=False, obstacle_range=2.5, raytrace_range=3.0)
_INHERITED = ("obstacle_range", "raytrace_range", "max_obstacle_height")  # from layer or costmap


def read_sources(tree: ParameterTree) -> tuple[Source, ...]:
    """Those of all the layers of both costmaps."""
    layers = _layers_with(tree, "observation_sources")
    return _merged(source for layer in layers for source in _sources(tree, layer))


def read_map_topics(tree: ParameterTree) -> tuple[str, list[str]]:
    """The map's, and those of further static layers, which is how users draw keep-out zones."""
    layers = _layers_with(tree, "map_topic")
    topics = [tree.take((*layer, "map_topic"), str) for layer in layers]
    statics = {name for name, kind in _plugins(tree).items() if "StaticLayer" in kind}
    if not topics or (statics - {layer[-1] for layer in layers if layer} and () not in layers):
        topics.insert(0, "map")  # for the layer that names none
    main = next((topic for topic in topics if topic.strip("/") == "map"), topics[0])
    return main, sorted({topic for topic in topics if topic.strip("/") != main.strip("/")})


def _plugins(tree: ParameterTree) -> dict[str, str]:
    """Each listed layer's type, by its name."""
    plugins = {}
    for keys in tree.places(COSTMAPS, "plugins"):
        listed = tree.take(keys) or []
        if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
            raise tree.error(keys, "expected a list of layers, each with a name and a type")
        plugins.update({str(each.get("name")): str(each.get("type")) for each in listed})
    return plugins


def _layers_with(tree: ParameterTree, name: str) -> list[Keys]:
    """Files often describe layers that no `plugins` list names, such as a camera that is off."""
    plugins = _plugins(tree)

    def is_loaded(layer: Keys) -> bool:
        costmaps = [layer[:1]] if layer[:1] in COSTMAPS[:2] else COSTMAPS[:2]
        has_lists = all(tree.places([each, ()], "plugins") for each in costmaps)
        return layer in COSTMAPS or not has_lists or layer[-1] in plugins

    loaded = filter(is_loaded, tree.sections_with(name))
    return [layer for layer in loaded if tree.take((*layer, "enabled"), bool) is not False]


def _sources(tree: ParameterTree, layer: Keys) -> Iterable[Source]:
    keys = (*layer, "observation_sources")
    listed, above = tree.take(keys) or "", [layer[:depth] for depth in range(len(layer), -1, -1)]
    for name in map(str, listed if isinstance(listed, list) else str(listed).split()):
        # A common file that came through `params` stands above both costmaps.
        own = [(*layer, name), (*layer[layer[:1] in COSTMAPS :], name)]
        if not any(map(tree.has_section, own)):
            raise tree.error(keys, f"nothing beside it describes '{name}'")
        source = replace(_ORIGINAL_SOURCE, topic=name)
        source = tree.applied(source, above, {each: each for each in _INHERITED})
        yield tree.applied(source, own, {each.name: each.name for each in fields(Source)})


def _merged(sources: Iterable[Source]) -> tuple[Source, ...]:
    """One for each topic: it is common to name one twice, to mark and to clear."""
    by_topic: dict[str, Source] = {}
    for source in sources:
        other = by_topic.get(source.topic, source)
        marker = other if other.marking else source
        by_topic[source.topic] = replace(
            marker,
            clearing=source.clearing or other.clearing,
            obstacle_range=max(source.obstacle_range, other.obstacle_range),
            raytrace_range=max(source.raytrace_range, other.raytrace_range),
        )
    return tuple(source for source in by_topic.values() if source.marking or source.clearing)
