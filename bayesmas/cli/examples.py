"""The examples that end each command's help, in the order in which the commands are listed."""

import typer
from typer.models import CommandInfo

EXAMPLES = {
    "models": ["models"],
    "new": ["new one_stock mine"],
    "import": ["import ss3_folder mine"],
    "bridge": ["bridge ss3_folder"],
    "check": ["check mine"],
    "fit": ["fit one_stock", "fit mine --method map --out results/mine"],
    "extend": ["extend results/mine --draws 2000 --out results/longer"],
    "diagnose": ["diagnose results/mine --peels 5 --method map"],
    "report": [
        "report results/mine --overwrite",
        "report results/mine --out review.html --peels 5 --profile depletion --tables tables",
    ],
    "sensitivity": ["sensitivity results/base results/low_m results/high_m --out sensitivity"],
    "results": ["results results/mine --out tables --level 0.95"],
    "refpoints": ["refpoints results/mine --out advice --also spr30"],
    "forecast": [
        "forecast results/mine --out advice --years 5 --f spr40",
        "forecast results/mine --out advice --p-star 0.4",
    ],
    "options": ["options results/mine --out advice --tac 3000 --risks 0.05"],
    "limits": ["limits results/mine --out advice --p-star 0.4"],
    "update": ["update results/last_year mine --out update"],
    "compare": ["compare results/base results/ricker --weights equal --out ensemble"],
    "simulate": ["simulate results/mine --out simulated --seed 1"],
    "selftest": ["selftest mine --out selftest --replicates 50"],
    "mse": ["mse results/mine --strategies strategies.toml --out mse"],
}


def name_of(command: CommandInfo) -> str:
    return command.name or getattr(command.callback, "__name__", "").replace("_", "-")


def add_examples(app: typer.Typer) -> None:
    """A command that has an epilog of its own keeps it."""
    order = {name: position for position, name in enumerate(EXAMPLES)}
    app.registered_commands.sort(key=lambda command: order.get(name_of(command), len(order)))
    for command in app.registered_commands:
        lines = [f"  bayesmas {example}" for example in EXAMPLES.get(name_of(command), ())]
        if lines and not command.epilog:
            # A paragraph that starts with \b is not wrapped again.
            command.epilog = "\n".join(["\b", "For example:", *lines])
