"""Runs a script as on a computer whose clock is an hour fast, until SIGUSR1 puts it right."""

import runpy
import signal
import sys
import time

ERROR = 3600.0  # s

if __name__ == "__main__":
    true_time = time.time
    time.time = lambda: true_time() + ERROR
    signal.signal(signal.SIGUSR1, lambda *_: setattr(time, "time", true_time))
    sys.argv.pop(0)
    runpy.run_path(sys.argv[0], run_name="__main__")
