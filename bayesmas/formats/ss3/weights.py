"""The file of empirical weights at age."""

from dataclasses import dataclass

from bayesmas.formats.tokens import Code, Row, Tokens, Vector


@dataclass(frozen=True)
class WeightRow(Row):
    """Weights from age 0, as written: a negative year or season is not yet spread.

    Fleet 0 is the population at the start of the season, -1 at its middle, and -2 is
    maturity times fecundity.
    """

    year: Code
    season: Code
    sex: Code
    growth_pattern: Code
    settlement: Code
    fleet: Code
    values: Vector


@dataclass(frozen=True)
class Weights:
    max_age: Code
    rows: tuple[WeightRow, ...]


def read_weights(tokens: Tokens) -> Weights:
    max_age = tokens.code("the oldest age with a weight", range(1001))
    return Weights(max_age, tokens.listing(WeightRow, "weights at age", max_age + 1))
