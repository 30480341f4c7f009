"""Discards: the part of a fleet's catch that is not retained, alive or dead."""

from typing import Any, ClassVar, Literal

from bayesmas.case.arrays import Tensor
from bayesmas.case.data.rows import Column, Frame, Layout, Reader
from bayesmas.case.data.series import SAMPLED
from bayesmas.case.spec import default
from bayesmas.errors import InputError
from bayesmas.observations.closures import while_fishing
from bayesmas.observations.errors import Error, NormalError, Observation
from bayesmas.observations.fractions import FractionError
from bayesmas.observations.periods import Pooled
from bayesmas.observations.sampling import (
    AvailableFish,
    check_parts,
    in_all,
    sample,
    standard_error,
)


def _own_weight(available: AvailableFish) -> Tensor:
    """Discards are weighed as the catch is, whatever weights samples are given."""
    return available.at_age(available.gear_selectivity.weight(available.timing, available.part))


class Discards(Pooled):
    """An amount over a season, or a fraction of the whole catch. A cv is of the observation."""

    OWNER: ClassVar[str] = "fleet"
    LAYOUT: ClassVar[Layout] = Layout(
        SAMPLED | {"discards": Column(required=True), "se": Column(), "cv": Column()}, "discards"
    )
    kind: Literal["discards"] = "discards"
    units: Literal["weight", "numbers"] = "weight"
    fraction: bool = False
    error: Literal["lognormal", "normal", "truncated_normal"] = "lognormal"
    """A truncated normal is for a fraction, which it keeps between zero and one."""
    df: float | None = default(None, gt=0)
    """Makes the error Student's t."""
    reversed_cut: bool = False
    """Multiply a truncated normal by its share within bounds, as Stock Synthesis does, in place
    of dividing by it. Use it only to match that program."""

    def for_simulation(self) -> dict[str, Any]:
        return {"reversed_cut": False}

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        if self.error == "truncated_normal" and (self.df or not self.fraction):
            raise InputError('error = "truncated_normal" needs fraction = true, and no df.')
        if self.reversed_cut and self.error != "truncated_normal":
            raise InputError('reversed_cut applies only to error = "truncated_normal".')
        self.check_periods(rows, reader, tables)
        logged = self.error == "lognormal"
        check_parts(rows.assign(part="discarded")[:1], reader, tables.case.gears[gear])
        reader.complain(rows[logged & (rows.discards == 0)], 'a zero needs error = "normal".')
        reader.complain(rows[self.fraction & (rows.discards > 1)], "a fraction is at most one.")
        if not self.fraction and not self.periods:
            rows = while_fishing(rows, "discards", reader, tables, gear)
        return rows.assign(
            se=standard_error(rows, reader, "discards", logged=logged, required=True)
        )

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = source.prepared
        times = self.times(rows, stock.case)

        def caught(part: str) -> Tensor:
            measure = _own_weight if self.units == "weight" else AvailableFish.at_age
            over_season = times.rows.assign(part=part, timing=-1.0)
            return in_all(sample(stock, source.gear, over_season, measure))

        expected = caught("discarded") / (caught("whole") + 1e-300 if self.fraction else 1)
        expected = times.mean(expected)
        error: Error = NormalError(self.error == "lognormal", self.df)
        if self.error == "truncated_normal":
            error = FractionError(self.reversed_cut)
        return Observation(rows, rows.discards.to_numpy(), expected, error, (rows.se.to_numpy(),))
