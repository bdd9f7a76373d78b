import random

import pytest

from fieldhand.core.kinematics import Velocity
from fieldhand.drivers import kobuki
from fieldhand.drivers.kobuki import Feedback, FrameReader, Side

WORKED_FEEDBACK = bytes.fromhex(
    "AA 55 1E 01 0F 10 27 02 00 00 04 00 FA FF 14 EC 00 00 A0 00"
    " 04 07 D8 DC E6 FB 00 00 00 06 02 0C 0A 64"
)


def frame(body):
    checksum = len(body)
    for byte in body:
        checksum ^= byte
    return bytes([0xAA, 0x55, len(body), *body, checksum])


def random_feedback(rng):
    words = [rng.choice([0x55AA, 0xAAAA, rng.randrange(65536)]) for _ in range(3)]
    return Feedback(words[0], (words[1], words[2]), heading=rng.randrange(-18000, 18000) / 100)


def random_garbage(rng):
    torn = kobuki.encode_feedback(random_feedback(rng))[: rng.randrange(1, 6)]
    noise = bytes(rng.randrange(256) for _ in range(rng.randrange(300)))
    return rng.choice([b"", b"\xaa", b"\xaa\x55" * 9, b"\xaa\x55\xff", bytes(40), torn, noise])


def read_in_pieces(stream, rng, longest):
    reader, found = FrameReader(), []
    while stream:
        size = rng.randint(1, longest)
        found += map(kobuki.decode_feedback, reader.feed(stream[:size]))
        stream = stream[size:]
    return found, reader.skipped_bytes


@pytest.mark.parametrize(
    ("velocity", "worked"),
    [
        (Velocity(0.0, 0.0), "AA 55 06 01 04 00 00 00 00 03"),
        (Velocity(0.2, 0.0), "AA 55 06 01 04 C8 00 00 00 CB"),
        (Velocity(0.0, -1.0), "AA 55 06 01 04 8D FF 01 00 70"),
        (Velocity(0.2, -0.5), "AA 55 06 01 04 01 01 70 FE 8D"),
    ],
)
def test_commands_are_the_worked_bytes(velocity, worked):
    assert kobuki.encode_command(velocity) == bytes.fromhex(worked)
    (payload,) = FrameReader().feed(bytes.fromhex(worked))
    assert kobuki.decode_command(payload) == pytest.approx(velocity, abs=0.002)


def test_feedback_is_the_worked_bytes():
    feedback = Feedback(
        clock=10000,
        ticks=(4, 65530),
        bumper=Side.CENTRE,
        pwm=(20, -20),
        voltage=16.0,
        heading=-90.0,
        turn_rate=-10.5,
        currents=(0.12, 0.1),
    )
    (payload,) = FrameReader().feed(WORKED_FEEDBACK)
    assert kobuki.decode_feedback(payload) == feedback
    assert kobuki.encode_feedback(feedback) == WORKED_FEEDBACK


def test_any_command_reaches_the_wheels_to_within_the_protocols_rounding():
    rng = random.Random(0)
    for _ in range(3000):
        linear, angular = (rng.uniform(-1, 1) * 10 ** rng.uniform(-5, 0) for _ in range(2))
        wanted = Velocity(0.7 * linear, 3 * angular)
        sent = kobuki.decode_command(*FrameReader().feed(kobuki.encode_command(wanted)))
        assert sent.linear == pytest.approx(wanted.linear, abs=0.007)
        assert sent.angular == pytest.approx(wanted.angular, abs=0.03)


def test_unknown_sub_payloads_are_stepped_over():
    dock, version = b"\x03\x03\xaa\x55\x01", b"\x0a\x04\x00\x02\x01\x00"
    mixed, answer = FrameReader().feed(frame(dock + WORKED_FEEDBACK[3:-1]) + frame(version))
    assert kobuki.decode_feedback(mixed).heading == -90
    assert kobuki.decode_feedback(answer) is None


def test_a_frame_with_any_one_bit_wrong_is_dropped_and_counted():
    for bit in range(8 * len(WORKED_FEEDBACK)):
        damaged, reader = bytearray(WORKED_FEEDBACK), FrameReader()
        damaged[bit // 8] ^= 1 << bit % 8
        assert reader.feed(damaged + WORKED_FEEDBACK) == FrameReader().feed(WORKED_FEEDBACK)
        assert reader.skipped_bytes == len(damaged)


@pytest.mark.parametrize("seed", range(20))
def test_any_split_of_any_garbage_gives_every_frame_and_counts_the_rest(seed):
    rng = random.Random(seed)
    sent = [random_feedback(rng) for _ in range(30)]
    garbage = [random_garbage(rng) for _ in sent]
    stream = b"".join(junk + kobuki.encode_feedback(each) for junk, each in zip(garbage, sent))
    for longest in (1, 7, 100, 10**6):
        assert read_in_pieces(stream, rng, longest) == (sent, sum(map(len, garbage)))


def test_endless_garbage_is_not_hoarded():
    reader = FrameReader()
    assert not any(reader.feed(b"\xaa\x55\xff" * 100) for _ in range(10))
    assert reader.skipped_bytes > 3000 - 259
