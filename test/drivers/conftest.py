import pytest

from support.serial_device import Device


@pytest.fixture
def device(tmp_path):
    with Device(tmp_path / "base") as device:
        yield device
