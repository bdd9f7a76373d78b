import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data. Tests that need it are skipped where it is absent."""
    folder = Path(os.environ.get("FIELDHAND_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("no public data: set FIELDHAND_DATA to its folder")
    return folder
