import pytest

from fieldhand.drivers.wifi import network_name, read_wifi

HEADING = """\
Inter-| sta-|   Quality        |   Discarded packets               | Missed | WE
 face | tus | link level noise |  nwid  crypt   frag  retry   misc | beacon | 22
"""
LINKED = "wlp3s0: 0000   54.  -56.  -256        0      0      0      0     12        0\n"
DONGLE = "wlx00c0ca981234: 0000   31   -79   -256        0      0      0      4      0        0\n"
IDLE = " wlan0: 0000    0     0     0        0      0      0      0      0        0\n"


@pytest.fixture
def read(tmp_path):
    def from_lines(lines, interface="", name_of=lambda device: f"net of {device}"):
        (tmp_path / "net").mkdir(exist_ok=True)
        (tmp_path / "net" / "wireless").write_text(HEADING + lines)
        return read_wifi(interface, tmp_path, name_of)

    return from_lines


def test_it_takes_the_first_link_or_the_one_that_is_named(read):
    lines = IDLE + LINKED + DONGLE
    assert read(lines) == (-56.0, "net of wlp3s0")
    assert read(lines, "wlx00c0ca981234") == (-79.0, "net of wlx00c0ca981234")
    assert read(lines, "wlan0") is None
    assert read(lines, "wlan9") is None


@pytest.mark.parametrize(
    "lines", ["", IDLE, LINKED.replace("-56.", "-256"), LINKED.replace("-56.", " 70."), "wlan0: 0"]
)
def test_with_no_level_in_dbm_there_is_no_reading(read, lines):
    assert read(lines) is None


def test_a_level_that_outlived_its_link_is_no_reading(read):
    assert read(LINKED, name_of=lambda _: "") is None


def test_a_level_counts_though_the_driver_gives_no_name(read):
    assert read(LINKED, name_of=lambda _: None) == (-56.0, "")


def test_a_machine_without_wifi(tmp_path):
    assert read_wifi(proc=tmp_path) is None
    assert network_name("lo") is None
