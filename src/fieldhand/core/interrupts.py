"""Ctrl-C as a request to wind down, in place of an exception at any line."""

from __future__ import annotations

import signal
from contextlib import contextmanager
from typing import Callable, Iterator


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Calls the handler for Ctrl-C, `kill` and a closed terminal. For the main thread only."""
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = [signal.signal(number, lambda *_: handler()) for number in numbers]
    try:
        yield
    finally:
        for number, old in zip(numbers, before):
            signal.signal(number, old)
