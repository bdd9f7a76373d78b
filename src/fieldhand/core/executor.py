"""Background work without the background, so that replays and simulations repeat exactly."""

from __future__ import annotations

from concurrent.futures import Executor, Future
from typing import Any, Callable


class InlineExecutor(Executor):
    """Runs each job at once, in the caller's thread. Nodes use a thread pool in its place."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future
