"""The `bayesmas` command. Each command imports what it needs, so that the others start quickly."""

import atexit
import gc
import importlib
import io
import pkgutil
import sys

from bayesmas.cli.app import BAD_INPUT, app, plain_warnings
from bayesmas.cli.examples import add_examples
from bayesmas.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    # Imports and graphs make millions of objects that last, and searching them for garbage, as
    # Python does often and again at its exit, would add seconds to a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for module in pkgutil.iter_modules(__path__):  # Each adds its commands to the application.
        importlib.import_module(f"{__name__}.{module.name}")
    add_examples(app)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not be too much for a terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with plain_warnings():
            app(arguments, prog_name="bayesmas")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
