"""Catch: what drives the fishing where F is solved, and data where it is not."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case.arrays import AREA, SEASON, Tensor, exp, shape_of, where
from bayesmas.case.data.rows import KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import NonNegative, Positive, Prior, Varying
from bayesmas.case.spec import default
from bayesmas.errors import InputError, listed
from bayesmas.observations.errors import LOGNORMAL, Observation
from bayesmas.observations.sampling import Places, standard_error

SHORTFALL_SD = 0.05
"""On the log scale: how hard a catch that cannot be taken counts against the parameters."""
_COLUMNS = {"fleet": KEY, "season": KEY, "area": KEY, "catch": Column(required=True)}
_COLUMNS |= {"se": Column(), "cv": Column()}


def _positive(rows: Frame) -> Frame:
    return rows[rows.catch > 0].reset_index(drop=True)


def _by_row(parameter: Tensor, rows: Frame, case: Any) -> Tensor:
    dated = rows if "year" in rows else rows.assign(year=np.nan)
    return Places.of(dated, case).vector(parameter)


class _Landed(Series):
    OWNER: ClassVar[str] = "fleet"

    se: NonNegative | None = None
    """Of the log, for rows that give none. By default 0 where F is solved, and otherwise 0.05.
    With a prior, it is estimated."""
    bias_correction: bool = True
    """Whether the true catch is the mean of the observation, not its median."""

    reporting: Positive = 1.0
    """The catch in the table, over the true catch. Below one, some went unreported."""
    softening: float = default(0.0, ge=0)
    """In its likelihood, this share of a catch is added to both it and its prediction."""

    def for_simulation(self) -> dict[str, Any]:
        return {"softening": 0.0}

    def _reporting(self, rows: Frame, case: Any) -> Tensor:
        return _by_row(self.reporting, rows, case)

    def standard_errors(self, rows: Frame, case: Any) -> Tensor:
        """Of prepared rows, whose `se` is blank where that of the series is no plain number."""
        blank = rows.se.isna().to_numpy()
        if not blank.any():
            return rows.se.to_numpy()
        return where(blank, _by_row(self.se, rows, case), rows.se.fillna(0).to_numpy())

    def _with_errors(self, rows: Frame, reader: Reader, exact: bool) -> Frame:
        default = (0.0 if exact else 0.05) if self.se is None else self.se
        se = standard_error(rows, reader, "catch", logged=True, required=False)
        if isinstance(default, float):
            se = se.fillna(default)
        elif (rows.catch > 0).any() and se[rows.catch > 0].notna().all():
            raise InputError("se applies to no row, as each has its own se or cv. Blank those.")
        if not exact:
            reader.complain(rows[(se == 0) & (rows.catch > 0)], "se must be above zero here.")
        return rows.assign(se=se)

    def count(self, prepared: Frame) -> int:
        return len(_positive(prepared))

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        """A catch from which F is solved stays as it is, unless it could not be taken."""
        catch = source.rows.catch.to_numpy(copy=True)
        same = np.isclose(values, catch[catch > 0], rtol=1e-6, atol=0)
        catch[catch > 0] = np.where(same, catch[catch > 0], values)
        return source.rows.assign(catch=catch)

    def _fitted(self, rows: Frame, expected: Tensor, case: Any) -> Observation:
        se, expected = self.standard_errors(rows, case), expected * self._reporting(rows, case)
        if self.softening:
            added = self.softening * np.nan_to_num(rows.catch.to_numpy())
            expected = (expected + added) / (1 + self.softening)
        median = expected * exp(-0.5 * self.bias_correction * se**2)
        return Observation(rows, rows.catch.to_numpy(), median, LOGNORMAL, (se,))


class Catch(_Landed):
    """The retained catch. A fleet in several areas whose rows name none has one F in them all."""

    LAYOUT: ClassVar[Layout] = Layout(_COLUMNS | {"year": YEAR}, "catch")
    kind: Literal["catch"] = "catch"
    units: Literal["weight", "numbers"] = "weight"
    shortfall_se: Positive = SHORTFALL_SD
    """Where F is solved: how hard a catch that is not all taken counts against the parameters."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        solved = tables.case.fleets[gear].fishing.SOLVED
        if solved and (not self.use or self.weight != 1):
            raise InputError(
                'F is solved from this catch. To weight it, set fishing = "estimated".'
            )
        if (rows.area != "").any():
            reader.complain(rows[rows.area == ""], 'other rows of "{fleet}" give an area.')
        return self._with_errors(rows, reader, exact=solved)

    def never_fished(self, rows: Frame, case: Any) -> list[tuple[str, str]]:
        """The seasons and areas that have no row in any year, where an estimated F is zero.

        A year without a row is only missing. An F that is stated by season or area stands.
        """
        gear = rows.fleet.iloc[0] if len(rows) and self.use else None
        if gear is None or (fleet := case.fleets[gear]).fishing.kind != "estimated":
            return []
        f, shape = fleet.fishing.f, shape_of(case.outline.gears[gear].fishing.f)
        if not isinstance(f, Prior | Varying) and max(shape[SEASON], shape[AREA]) > 1:
            return []
        areas = [""] if case.outline.common_f(gear) else fleet.areas or case.areas
        recorded = set(zip(rows.season, rows.area, strict=True))
        return [(s, a) for s in case.labels["season"] for a in areas if (s, a) not in recorded]

    def notices(self, prepared: Frame, case: Any) -> Iterator[str]:
        if closed := [" ".join(filter(None, at)) for at in self.never_fished(prepared, case)]:
            yield (
                f"no year has a row for {listed(closed)}, so the fleet does not fish there. "
                "If it does, give its F by season or area."
            )
        if not len(prepared) or not isinstance(self.se, Prior):
            return
        fishing = case.fleets[prepared.fleet.iloc[0]].fishing
        if fishing.SOLVED or "year" in getattr(getattr(fishing, "f", None), "by", ()):
            yield (
                "F is free to follow this catch, so only the other data inform its se. Compare "
                "the estimate with its prior. Effort, or a process for F, tells more."
            )

    def true_catch(self, source: Any, parameters: Any) -> Tensor:
        """For each row: the catch to be taken, which is the observed one unless it has an error."""
        rows = source.prepared
        uncertain = ((rows.se != 0) & (rows.catch > 0)).to_numpy()
        catch = rows.catch.to_numpy() / self._reporting(rows, parameters.case)
        if not uncertain.any():
            return catch
        z = parameters.noise(f"{source.path}.errors", rows[uncertain])
        se = self.standard_errors(rows, parameters.case) * uncertain
        shift = se * z[np.cumsum(uncertain) - 1] + 0.5 * self.bias_correction * se**2
        return catch * exp(shift)

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = _positive(source.prepared)
        cells = stock.fisheries.cells(source.gear, rows)
        taken = stock.history.catch[cells]
        if not stock.case.fleets[source.gear].fishing.SOLVED:
            return self._fitted(rows, taken, stock.case)
        catch, sd = rows.catch.to_numpy(), Places.of(rows, stock.case).vector(self.shortfall_se)
        share = (taken / stock.drivers.catch_or_f[cells] + self.softening) / (1 + self.softening)
        return Observation(rows, catch, catch * share, LOGNORMAL, (sd,), is_data=False)


class EquilibriumCatch(_Landed):
    """The steady catch before the first year, in the units of the fleet's catch."""

    LAYOUT: ClassVar[Layout] = Layout(_COLUMNS, "catch")
    kind: Literal["equilibrium_catch"] = "equilibrium_catch"
    part: Literal["retained", "dead"] = "retained"
    """"dead" counts dead discards too."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        unfished = tables.case.fleets[gear].initial_f == 0
        if self.use and self.count(rows) and unfished:
            raise InputError("an equilibrium catch needs an initial_f: give the fleet's a prior.")
        if self.use and len(rows) and not self.count(rows) and not unfished:
            raise InputError("this catch is zero, but initial_f is not. Remove one of them.")
        return self._with_errors(rows, reader, exact=False)

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = _positive(source.prepared)
        season = Places.of(rows.assign(year=np.nan), stock.case).season
        fleet_areas = stock.fisheries.fleet_areas
        inside = [
            [f == source.gear and cell in ("", a) for f, a in fleet_areas] for cell in rows.area
        ]
        caught = stock.initial.catch
        if self.part == "dead":
            caught = (stock.initial.exposed * stock.by_fleet_area("dead", None)[0]).sum(axis=-1)
        taken = (caught[season] * np.array(inside)).sum(axis=1)
        return self._fitted(rows, taken, stock.case)
