"""On a small PC, the numerical libraries' thread pools only spin and get in each other's way."""

import os


def cap_threads() -> None:
    """Takes effect only before numpy and OpenCV are imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
