"""The base of every kind of data: its options, and how its rows are read."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, get_args

from pydantic import BeforeValidator, PlainValidator, field_validator

from bayesmas.case.axes import Scope
from bayesmas.case.data.rows import JOINER, KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.spec import Kind, Named, default

SAMPLED = {
    "fleet": KEY,
    "year": YEAR,
    "season": KEY,
    "area": Column(key=True, several=True),
    "sample": KEY,
    "use": Column(whole=True),
}
"""Where and when a fleet or survey took a sample. `use` = 0 leaves a row out of the fit."""


class Series(Kind):
    """One kind of data from one source: it names its table's layout, and observes the model."""

    HOME: ClassVar[str] = "bayesmas.observations"
    LAYOUT: ClassVar[Layout]
    OWNER: ClassVar[str] = "gear"
    """Where it belongs: under any "gear", under a "fleet" only, or under the "case"."""

    table: str | None = None
    """By default, the table named after the kind of data."""
    weight: float = default(1.0, ge=0)
    """Multiplies the log-likelihood."""
    use: bool = True

    @field_validator("units", mode="before", check_fields=False)
    @classmethod
    def _weight_or_biomass(cls, word: Any) -> Any:
        choices = get_args(cls.model_fields["units"].annotation)
        other = "biomass" if word == "weight" else "weight"
        if word in ("weight", "biomass") and word not in choices and other in choices:
            raise ValueError(
                f'write "{other}" here. What is caught has a weight, and an index follows biomass.'
            )
        return word

    @property
    def table_name(self) -> str:
        return self.table or self.kind

    def scope(self, owner: Scope) -> Scope:
        """Where its parameters apply."""
        return owner.over("year", "season", "area")

    def unused_fields(self) -> tuple[str, ...]:
        """Parameters that other options leave with nothing to do."""
        return ()

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Any:
        """Check the rows against the case, and put them in the form that `observe` takes."""
        return rows

    def notices(self, prepared: Any, case: Any) -> Iterable[str]:
        """What the user should know of how the rows were read, such as any that are left out."""
        return ()

    def count(self, prepared: Any) -> int:
        """The number of observations."""
        return len(prepared)

    def observe(self, source: Any, stock: Any) -> Any:
        """The `Observation` of the source's rows: what the model expects, and with what error."""
        raise NotImplementedError

    def for_simulation(self) -> dict[str, Any]:
        """Options under which the model draws data as they are collected, before any pooling."""
        return {}

    def tabulate(self, source: Any, observation: Any, values: Any) -> Frame:
        """Rows for the table, with `values` in place of what was observed."""
        rows = observation.rows.assign(**{self.LAYOUT.value: values})
        return rows.assign(se=rows.se.where(rows.cv.isna())) if "cv" in rows else rows


def _name_kinds(data: Any) -> Any:
    if not isinstance(data, Mapping):
        return data
    return {k: {"kind": k, **v} if isinstance(v, Mapping) else v for k, v in data.items()}


AllSeries = Annotated[
    Named[Annotated[Series, PlainValidator(Series.choose)]], BeforeValidator(_name_kinds)
]


def areas_of(cell: str, default: tuple[str, ...]) -> tuple[str, ...]:
    """The areas that a row covers."""
    return tuple(cell.split(JOINER)) if cell else default
