import shlex

import pytest
import typer

import bayesmas as bm
from bayesmas.cli import app, main


def shown(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(arguments))
    assert stopped.value.code == 0
    return capsys.readouterr().out


def test_the_version_is_that_of_the_package(capsys):
    assert shown(capsys, "--version") == f"bayesmas {bm.__version__}\n"


def test_the_help_of_every_command_has_an_example_that_it_would_accept(capsys):
    listing = shown(capsys, "-h")
    for name, command in typer.main.get_command(app).commands.items():
        assert f"\n  {name} " in listing
        lines = [line.strip() for line in shown(capsys, name, "-h").splitlines()]
        examples = [shlex.split(line) for line in lines if line.startswith(f"bayesmas {name}")]
        assert examples, f"Give {name} an example, in bayesmas/cli/examples.py."
        for example in examples:
            command.make_context(name, example[2:])  # It raises if an option is unknown or missing.
