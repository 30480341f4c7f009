"""The command line's application, and the arguments that commands share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import bayesmas
from bayesmas.errors import FitWarning

BAD_INPUT, NOT_CONVERGED = 2, 3

app = typer.Typer(
    help="Bayesian stock assessment of fish metapopulations.",
    epilog="Start with: bayesmas fit one_stock. For the options of a command: bayesmas fit -h.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="CASE", help="A library model, a case file or folder, or a model to import."
    ),
]
FitArgument = Annotated[Path, typer.Argument(metavar="FIT", help="A results folder or its fit.nc.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR")]
Data = Annotated[Path | None, typer.Option(help="Read the case's tables from this folder.")]
Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Seed = Annotated[int | None, typer.Option(help="Makes the run repeatable.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"bayesmas {bayesmas.__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def tell(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        typer.echo(f"{kind}: {message}", err=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show our warnings as sentences when the work ends, without Python's file and line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        try:
            yield
        finally:
            ours = (str(w.message) for w in caught if issubclass(w.category, FitWarning))
            tell("Warning", dict.fromkeys(ours))
