"""The `world_model` node, with the topics and services of hector_object_tracker."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Tuple

import rospy
from std_msgs.msg import Empty, Float32, String

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import SettingError, parse_settings
from fieldhand.formats.files import reporting
from fieldhand.msg import PosePercept
from fieldhand.perception.bearings import ClassSettings
from fieldhand.perception.evidence import Sighting
from fieldhand.perception.objects_file import load_objects, objects_path, save_objects
from fieldhand.perception.percept import support_of
from fieldhand.perception.world_model import State, WorldModel, WorldObject
from fieldhand.ros import convert, convert_percepts
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.object_outputs import ObjectOutputs
from fieldhand.ros.parameters import NodeSettings
from fieldhand.ros.path_changes import PathChanges
from fieldhand.ros.percept_inputs import Heard, PerceptInputs
from fieldhand.ros.verifiers import CONFIRM, DISCARD, Verifiers
from fieldhand.srv import (
    AddObject,
    GetObjectModel,
    SaveFile,
    SetObjectName,
    SetObjectState,
    VerifyObject,
    VerifyPercept,
)


@dataclass(frozen=True)
class Settings(NodeSettings, ClassSettings):
    map: str = ""  # a saved map or session, whose objects it starts with
    frame_id: str = ""  # the original's name for map_frame
    ageing_threshold: float = 1.0  # the support below which ageing drops an object
    percept_verifiers: Tuple[str, ...] = ()  # names of services
    object_verifiers: Tuple[str, ...] = ()


class WorldModelNode(Node):
    period = 0.1

    def __init__(self) -> None:
        self._settings, self._classes = settings, _ = _read_settings()
        self._source = settings.map and str(Path(settings.map).expanduser().absolute())
        self._model = WorldModel(_objects_of(self._source))
        super().__init__(read_setup(settings).node)
        self.frames = self.frames._replace(map=frame_name(settings.frame_id) or self.frames.map)
        self._inputs = PerceptInputs(self, self._settings_of, self._see, self._on_percept)
        self._outputs, self._path = ObjectOutputs(self), PathChanges(self)
        self._percept_verifiers = Verifiers[Heard](settings.percept_verifiers, VerifyPercept)
        self._object_verifiers = Verifiers[str](settings.object_verifiers, VerifyObject)
        self._to_save: list[Path] = []
        self._unreadable: Path | None = None
        self._has_heard_of_map, self._file_problem = False, ""

        self.subscribe("worldmodel/object_ageing", Float32, self._on_ageing)
        self.subscribe("map_saved", String, self._on_map_saved)
        self._loads = self.subscribe("map_loaded", String, self._on_map_loaded)
        self.subscribe("map_reset", Empty, self._on_map_reset)
        self.serve("worldmodel/add_object", AddObject, self._on_add)
        self.serve("worldmodel/set_object_state", SetObjectState, self._on_set_state)
        self.serve("worldmodel/set_object_name", SetObjectName, self._on_set_name)
        self.serve("worldmodel/save_objects", SaveFile, self._on_save)
        self.serve("worldmodel/get_object_model", GetObjectModel, self._on_get)

    def poll(self, now: float) -> None:
        self._inputs.poll(now)
        for heard, verdict in self._percept_verifiers.verdicts():
            if verdict != DISCARD:
                self._hear(heard, verdict == CONFIRM)
        if path := self._path.corrected_path():
            self._model.correct(path)
        if self._path.is_settled:  # so that the objects fit the map that was saved
            self._save_beside_maps()

    def tick(self, now: float) -> None:
        verdicts = dict(self._object_verifiers.verdicts())
        for each in self._model.objects:
            self._model.set_state(each.object_id, self._state(each, verdicts.get(each.object_id)))
        for each in self._outputs.publish(self._model.objects, now):
            if each.state >= 0 and each.object_id not in self._object_verifiers:
                message = convert_percepts.object_message(each, now, self.frames.map)
                self._object_verifiers.ask(each.object_id, message)

    def health(self, now: float) -> Health:
        inputs, count = self._inputs, len(self._model.objects)
        values = {"objects": count, "taken": inputs.taken, "dropped": inputs.dropped}
        if self._file_problem:
            return Health(ERROR, self._file_problem, values)
        problem = inputs.problem(now)
        return Health(WARN if problem else OK, problem or f"{count} objects", values)

    def reset(self) -> None:
        self._start("")

    def on_clock_jump(self) -> None:
        """As `slam`: a bag that loops starts afresh, and a wall clock may be put right."""
        self._inputs.clear(with_tf=True)
        if self.is_simulated:
            self._start(self._settings.map)

    def close(self) -> None:
        self._save_beside_maps()

    def _start(self, source: str) -> None:
        self._save_beside_maps()
        self._model, self._source, self._file_problem = WorldModel(), source, ""
        for part in (self._inputs, self._path, self._percept_verifiers, self._object_verifiers):
            part.clear()
        try:
            self._model = WorldModel(_objects_of(source))
        except BadInput as error:
            self._unreadable = objects_path(Path(source))
            self._file_problem = f"the map's objects are not loaded: {error}"

    def _save_beside_maps(self) -> None:
        while self._to_save:
            path, objects = self._to_save.pop(0), self._model.objects
            try:
                if path == self._unreadable and _exists(path):
                    raise BadInput(path, "it could not be read, so it is left as it is")
                if objects or _exists(path):
                    save_objects(path, objects)
                self._file_problem = ""
            except BadInput as error:
                self._file_problem = f"the map's objects are not saved: {error}"

    def _settings_of(self, class_id: str) -> ClassSettings:
        return self._classes.get(class_id, self._settings)

    def _state(self, thing: WorldObject, verdict: int | None) -> State:
        settings, support = self._settings_of(thing.class_id), support_of(thing.belief)
        if thing.state >= 0 and verdict in (DISCARD, CONFIRM):
            return State.DISCARDED if verdict == DISCARD else State.CONFIRMED
        if thing.state in (State.UNKNOWN, State.PENDING) and 0 < settings.active_support <= support:
            return State.ACTIVE
        is_pending = thing.state == State.UNKNOWN and 0 < settings.pending_support <= support
        return State.PENDING if is_pending else thing.state

    def _see(self, *look_and_poses: Any) -> None:
        self._model.see(*look_and_poses)

    def _hear(self, heard: Heard, is_confirmed: bool) -> None:
        info = heard.info
        support = (info.object_id and info.object_support) or info.class_support
        what = info.class_id, support_of(1.0) if is_confirmed else support
        sighting = Sighting(heard.stamp, *what, heard.position, heard.covariance, 0, heard.anchor)
        self._model.hear(sighting, info.object_id, info.name)

    def _on_percept(self, heard: Heard) -> None:
        place = convert_percepts.place_message(heard.position, heard.covariance)
        message = PosePercept(convert.header(heard.stamp, self.frames.map), place, heard.info)
        self._percept_verifiers.ask(heard, message)

    def _on_ageing(self, message: Float32) -> None:
        if math.isfinite(message.data):
            self._model.age(message.data, self._settings.ageing_threshold)

    def _on_map_saved(self, message: String) -> None:
        if Path(message.data).name:
            self._to_save.append(objects_path(Path(message.data)))
            if self._model.objects:
                self._path.refresh()

    def _on_map_loaded(self, message: String) -> None:
        """The first is latched, and is no news if it names the map that the node began with."""
        if self._has_heard_of_map or message.data != self._source:
            self._start(message.data)
        self._has_heard_of_map = True

    def _on_map_reset(self, _: Empty) -> None:
        if not self._loads.get_num_connections():  # or this could overtake `map_loaded`
            self.reset()

    def _on_get(self, _: Any) -> Any:
        objects = self._model.objects
        return [convert_percepts.model_message(objects, rospy.get_time(), self.frames.map)]

    def _on_add(self, request: Any) -> Any:
        added = self._model[self._model.put(self._inputs.placed(request))]
        return [convert_percepts.object_message(added, rospy.get_time(), self.frames.map)]

    def _on_set_state(self, request: Any) -> tuple[()]:
        self._model.set_state(request.object_id, convert_percepts.state_from(request.new_state))
        return ()

    def _on_set_name(self, request: Any) -> tuple[()]:
        self._model.set_name(request.object_id, request.name)
        return ()

    def _on_save(self, request: Any) -> tuple[bool, str]:
        path = Path(request.path or self._source).expanduser().absolute()
        try:
            if not (request.path or self._source) or not path.name:
                raise BadInput("path", "give that of the map which the objects belong to")
            path = path if path.name.endswith(".objects.yaml") else objects_path(path)
            save_objects(path, self._model.objects)
        except BadInput as error:
            return False, str(error)
        return True, str(path)


def _read_settings() -> tuple[Settings, dict[str, ClassSettings]]:
    """The node's, and those of each class that has a namespace of its own."""
    values = rospy.get_param("~", {})
    classes = {name: values.pop(name) for name in list(values) if isinstance(values[name], dict)}
    try:
        settings = parse_settings(Settings, values)
        shared = {each.name: asdict(settings)[each.name] for each in fields(ClassSettings)}
        return settings, {
            name: parse_settings(ClassSettings, {**shared, **own}, (name,))
            for name, own in classes.items()
        }
    except SettingError as error:
        raise BadInput(f"parameters of {rospy.get_name()}", str(error)) from None


def _objects_of(map_or_session: str) -> list[WorldObject]:
    if not (source := Path(map_or_session).expanduser()).name:
        return []
    return load_objects(objects_path(source)) if _exists(objects_path(source)) else []


def _exists(path: Path) -> bool:
    with reporting(path):
        return path.exists()
