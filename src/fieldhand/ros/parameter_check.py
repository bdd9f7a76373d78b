"""Ends a launch whose navigation parameters are wrong.

roslaunch stops only for a node marked `required`. On a real node that mark would turn any later
crash into the loss of all the others, and of the map. So it is on this process, which cannot crash.
"""

from __future__ import annotations

import os
import signal
import sys
from typing import NoReturn

from fieldhand.core.errors import BadInput


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # another node may end the launch while this loads
    from fieldhand.ros.navigation_setup import read_setup
    from fieldhand.ros.parameters import NodeSettings

    try:
        read_setup(NodeSettings())
    except BadInput as error:
        print(f"navigation cannot start: {error}", file=sys.stderr)
        sys.exit(2)
    os.execvp("sleep", ["sleep", "infinity"])  # which gives Python's memory back
