"""Users' services that have a say on each percept or object. Nothing waits for them."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any, Generic, Sequence, TypeVar

from fieldhand.ros.background import call_service
from fieldhand.srv import VerifyObjectResponse

UNKNOWN = VerifyObjectResponse.UNKNOWN
DISCARD, CONFIRM = VerifyObjectResponse.DISCARD, VerifyObjectResponse.CONFIRM

_MOST_OPEN = 50  # each question holds a thread

_Subject = TypeVar("_Subject")


class Verifiers(Generic[_Subject]):
    """One that is absent, fails or is too far behind has answered UNKNOWN."""

    def __init__(self, names: Sequence[str], kind: type) -> None:
        self._names, self._kind = names, kind
        self._open: list[tuple[_Subject, list[Future[Any]]]] = []

    def __contains__(self, subject: _Subject) -> bool:
        return any(each == subject for each, _ in self._open)

    def clear(self) -> None:
        self._open.clear()

    def ask(self, subject: _Subject, message: Any) -> None:
        names = self._names if len(self._open) < _MOST_OPEN else ()
        answers = [
            call_service(name, self._kind, message, read=lambda answer: answer.response)
            for name in names
        ]
        self._open.append((subject, answers))

    def verdicts(self) -> list[tuple[_Subject, int]]:
        """Of those on which all have answered. DISCARD outweighs CONFIRM."""
        verdicts, questions, self._open = [], self._open, []
        for subject, answers in questions:
            if all(each.done() for each in answers):
                said = [each.result() for each in answers]
                verdicts.append(
                    (subject, next((e for e in (DISCARD, CONFIRM) if e in said), UNKNOWN))
                )
            else:
                self._open.append((subject, answers))
        return verdicts
