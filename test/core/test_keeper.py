import os
import signal
import subprocess
import sys

import pytest

from fieldhand.core import keeper

# As roslaunch at its worst: it starts a node in a session of its own, and leaves without it.
CARELESS = """
import signal, subprocess, sys, time
signal.signal(signal.SIGINT, lambda *_: sys.exit(3))
subprocess.Popen([sys.executable, "-c", sys.argv[1]], start_new_session=True)
time.sleep(600)
"""
NODE = """
import os, signal, time
signal.signal(signal.SIGINT, signal.{})
print(os.getpid(), flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize("handler", ["SIG_DFL", "SIG_IGN"])
def test_what_a_command_abandons_is_ended(handler):
    command = [sys.executable, "-c", CARELESS, NODE.format(handler)]
    with subprocess.Popen(
        [sys.executable, "-I", keeper.__file__, *command], stdout=subprocess.PIPE
    ) as process:
        node = int(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait() == 3
    with pytest.raises(ProcessLookupError):
        os.kill(node, 0)
