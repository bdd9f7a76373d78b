import os
import random
import subprocess
import sys

import pytest

from fieldhand.cli import inspect
from fieldhand.cli.common import Result
from fieldhand.formats.files import shipped

BAD_FILES = {
    "missing": lambda path: None,
    "folder": lambda path: path.mkdir(),
    "empty": lambda path: path.touch(),
    "pipe": os.mkfifo,
    "link to itself": lambda path: path.symlink_to(path),
    "noise": lambda path: path.write_bytes(bytes(random.Random(0).choices(range(256), k=999))),
    "prose": lambda path: path.write_text("Dear robot,\nplease map this.\n"),
    "torn zip": lambda path: path.write_bytes(b"PK\x03\x04 and no more"),
}


@pytest.mark.parametrize("name", ["input.yaml", "input.bag"])
@pytest.mark.parametrize("kind", BAD_FILES)
def test_every_command_refuses_a_bad_file_in_one_line_that_names_it(refusal, tmp_path, kind, name):
    path, out = tmp_path / name, ("--out", tmp_path / "out")
    BAD_FILES[kind](path)
    for args in (
        ("inspect", path),
        ("map", path, *out),
        ("sim", path, *out),
        ("sim", "tour", "--world", path, *out),
        ("sim", "tour", "--robot", path, *out),
    ):
        assert refusal(*args).startswith(f"fieldhand: {path}: ")


@pytest.mark.parametrize("args", [(), ("mop",), ("map",), ("inspect", "a", "b\nc")])
def test_a_wrong_command_line_is_one_line(refusal, args):
    assert "see --help" in refusal(*args)


@pytest.mark.parametrize("name", ["map", "inspect", "sim"])
def test_each_command_has_help(command, name):
    code, out, _ = command(name, "--help")
    assert code == 0
    assert "--json" in out


def test_what_else_is_printed_stays_out_of_the_json(command, monkeypatch):
    monkeypatch.setattr(inspect, "run", lambda _: print("chatter") or Result([], "", False))
    assert command("inspect", "file", "--json") == (1, "[]\n", "chatter\n")


def test_the_real_command_ends_quietly_when_its_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    args = [sys.executable, shipped("scripts/fieldhand"), "inspect", shipped("maps/office.yaml")]
    done = subprocess.run(args, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
