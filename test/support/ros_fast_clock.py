"""Runs a script with its wall clock an hour fast. SIGUSR1 puts it right; SIGUSR2 undoes that."""

import runpy
import signal
import sys
import time

ERROR = 3600.0  # s

if __name__ == "__main__":
    true_time = time.time

    def set_error(seconds):
        time.time = lambda: true_time() + seconds

    set_error(ERROR)
    signal.signal(signal.SIGUSR1, lambda *_: set_error(0.0))
    signal.signal(signal.SIGUSR2, lambda *_: set_error(ERROR))
    sys.argv.pop(0)
    runpy.run_path(sys.argv[0], run_name="__main__")
