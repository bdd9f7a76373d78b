"""Two made-up courses in the BARN file's form."""

import numpy as np


def barn_file(folder, **changes):
    """The second course has one post, 3 m straight ahead of the start."""
    cylinders = np.zeros((2, 4, 3), bool)
    cylinders[0, 0] = cylinders[1, 2, 1] = True
    arrays = {
        "world": [10, 12],
        "cylinders": cylinders,
        "path_length": [11.0, 10.0],
        "first_centre": [-0.5, 2.0],
        "pitch": 0.5,
        "radius": 0.1,
        "start": [0.0, 0.0, 1.57],
        "goal": [0.0, 10.0],
    }
    np.savez(folder / "courses.npz", **{**arrays, **changes})
    return folder / "courses.npz"
