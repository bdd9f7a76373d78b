"""A node's whole life, from its name to its exit status. The launchers in scripts/ call this."""

from __future__ import annotations

import importlib
import signal
import sys
import threading
from typing import TYPE_CHECKING

from fieldhand.core.errors import BadInput
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.threads import cap_threads

if TYPE_CHECKING:
    from fieldhand.ros.node import Node


def main(name: str, node_class: str) -> int:
    cap_threads()  # before the node's module loads numpy
    # Until the node runs, Ctrl-C ends the process outright: numba would swallow an exception.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    make = getattr(importlib.import_module(f"fieldhand.ros.{name}"), node_class)
    import rospy

    closed = threading.Event()
    try:
        rospy.init_node(name, disable_signals=True)
        _run(make(), closed)
    except BadInput as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # it is leaving already
        closed.set()
        rospy.signal_shutdown("done")
    return 0


def _run(node: Node, closed: threading.Event) -> None:
    import rospy

    def on_rosnode_kill() -> None:
        node.request_stop()
        closed.wait(2.0)  # this is another thread, which would cut the connections too soon

    rospy.on_shutdown(on_rosnode_kill)
    with on_interrupt(node.request_stop):
        try:
            node.run()
        finally:
            node.close()
            node.release_clock()
            closed.wait(0.2)  # publishers write from their own threads
