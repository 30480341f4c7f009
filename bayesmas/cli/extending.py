"""The command that adds draws to a fit."""

from typing import Annotated

import typer

import bayesmas as bm
from bayesmas.cli.app import FitArgument, Out, Overwrite, Seed, app
from bayesmas.cli.fitting import deliver


@app.command()
def extend(
    fit: FitArgument,
    out: Out,
    draws: Annotated[int, typer.Option(help="This many more in each chain.")] = 1000,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Add draws to a fit by NUTS. The exit status is 3 if it has still not converged."""
    earlier = bm.open_fit(fit)
    deliver(lambda: bm.extend(earlier, draws=draws, seed=seed), out, overwrite)
