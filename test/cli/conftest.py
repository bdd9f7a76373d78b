import json

import pytest

from fieldhand.cli.main import main


@pytest.fixture
def command(capfd):
    """Runs `fieldhand ARGS`, and gives its exit code, standard output and standard error."""

    def command(*args):
        try:
            code = main([str(arg) for arg in args])
        except SystemExit as stop:
            code = stop.code
        return (code, *capfd.readouterr())

    return command


@pytest.fixture
def answer(command):
    """The one JSON value of a command that succeeds."""

    def answer(*args):
        code, out, err = command(*args, "--json")
        assert code == 0, err
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return answer


@pytest.fixture
def refusal(command):
    """The one line of a command that refuses its input."""

    def refusal(*args):
        code, out, err = command(*args, "--json")
        assert (code, out, err.count("\n")) == (2, "", 1), err
        return err

    return refusal
