"""SMACH machines made from a table of transitions and a method for each state."""

from __future__ import annotations

import importlib
import logging
from functools import partial
from typing import Callable, Mapping

import smach

from fieldhand.core.errors import Outcome
from fieldhand.missions.pilot import Interrupted, Pilot

ENDED, PREEMPTED = "ended", "preempted"

_ENOUGH = 0.9  # of the work, below which a step has not succeeded

_log = logging.getLogger(__name__)
smach.set_loggers(_log.debug, _log.warning, _log.debug, _log.error)


def build_machine(
    outcomes: list[str],
    table: Mapping[str, Mapping[str, str]],
    state_for: Callable[[str], smach.State | Callable[[], str]],
) -> smach.StateMachine:
    """`table` has each state's outcomes and where they lead. The first state is the initial one."""
    machine = smach.StateMachine(outcomes)
    with machine:
        for label, transitions in table.items():
            state = state_for(label)
            if not isinstance(state, smach.State):
                state = smach.CBState(partial(_run, state), outcomes=list(transitions))
            smach.StateMachine.add(label, state, dict(transitions))
    return machine


def _run(act: Callable[[], str], _: smach.UserData) -> str:
    try:
        return act()
    except Interrupted:
        return PREEMPTED


class Task:
    """A step with a machine of its own. It keeps nothing that it cannot work out from the record.

    So a pause, a cancel and a reboot are all the same to it: it begins again where it was.
    """

    pilot: Pilot

    def __init__(self, *states: tuple[str, Callable[[], str], Mapping[str, str]]) -> None:
        """Each state is its label, what it does, and where its outcomes lead."""
        table = {label: {**leads, PREEMPTED: PREEMPTED} for label, _, leads in states}
        acts = {label: act for label, act, _ in states}
        self.machine = build_machine([ENDED, PREEMPTED], table, acts.__getitem__)

    def begin(self, pilot: Pilot) -> None:
        """Before each run of the machine."""
        self.pilot = pilot

    def conclude(self, share: float) -> str:
        record = self.pilot.record
        record.share = share
        record.outcome = Outcome.SUCCEEDED if share >= _ENOUGH else Outcome.INCOMPLETE
        return ENDED


class DeferredTask(smach.State):
    """Stands for a task until a job needs it: its kernels and OpenCV take over 100 MB."""

    def __init__(self, module: str, name: str) -> None:
        super().__init__([ENDED, PREEMPTED])
        self._module, self._name = module, name
        self.machine: smach.StateMachine | None = None

    def load(self) -> None:
        if self.machine is None:
            self._task: Task = getattr(importlib.import_module(self._module), self._name)()
            self.machine = self._task.machine

    def begin(self, pilot: Pilot) -> None:
        self._task.begin(pilot)

    def execute(self, data: smach.UserData) -> str:
        return str(self._task.machine.execute(data))
