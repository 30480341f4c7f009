"""A case in the making, with what each part of the translation needs to know of the model."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bayesmas.case.axes import midpoints
from bayesmas.formats.ss3.control import lines_in
from bayesmas.formats.ss3.control_parameters import Line, Parameter
from bayesmas.formats.ss3.data_rows import Timed
from bayesmas.formats.ss3.estimates import Step, fished_steps
from bayesmas.formats.ss3.files import Files

type Term = float | str
"""A number, or the name of a shared parameter."""
type Keys = dict[str, Any]

SEXES = ("female", "male")
EXPLICIT_TIMING = 1000
DEPLETION = 34
SHORTEST_YEAR = 11.9
LAMBDAS = {
    **{"index": 1, "discards": 2, "mean_size": 3, "length_compositions": 4},
    **{"age_compositions": 5, "mean_size_at_age": 7, "catch": 8, "equilibrium_catch": 9},
    **{"recruitment": 10, "priors": 11, "deviations": 12, "ballpark": 17, "regime": 18},
    **{"size_compositions": 6, "tag_fleets": 15, "tag_totals": 16},
}
ADJUSTMENTS = {"index": 1, "discards": 2, "mean_size": 3}
ADJUSTMENTS |= {"length_compositions": 4, "age_compositions": 5, "mean_size_at_age": 6}
ADJUSTMENTS |= {"size_compositions": 7}


class Draft:
    def __init__(self, files: Files) -> None:
        self.files, self.data, self.control = files, files.data, files.control
        self.dimensions = dimensions = files.data.dimensions
        self.years = range(dimensions.first_year, dimensions.last_year + 1)
        self.ages = np.arange(dimensions.max_age + 1)
        self.seasons = [f"season_{n + 1}" for n in range(dimensions.seasons)]
        self.areas = [f"area_{n + 1}" for n in range(dimensions.areas)]
        self.durations = np.array(dimensions.season_months) / sum(dimensions.season_months)
        months = sum(dimensions.season_months)
        self.step = months / 12 if months < SHORTEST_YEAR else 1.0
        """The real years in one of the model's, which is below one where seasons are years."""
        self.season_starts = self.durations.cumsum() - self.durations
        self.edges = np.array(files.data.lengths.population_bins)
        self.names = _distinct({number: fleet.name for number, fleet in self.data.fleets.items()})
        self.problems: list[str] = []
        self.notices: list[str] = []
        self.parameters: Keys = {}
        self.terms: dict[int, Term] = {}
        """What each estimated line has become, by its `id`, as two lines may read the same."""
        self.yearly_terms: dict[int, Term] = {}
        self.environment: Keys = {}
        self.tables: dict[str, list[Keys]] = {}
        self.needs_lengths = files.weights is None
        self._samples = Counter[Any]()
        self.fitted_samples: dict[tuple[str, int], list[str]] = {}
        """By kind of data and fleet: the series of each sample, in the order of the file."""
        self.constants: dict[str, float] = defaultdict(float)
        """By kind of data: what Stock Synthesis's negative log-likelihood has, and ours lacks."""

    def refuse(self, cause: Any, what: str, mend: str = "") -> None:
        """`cause` is the value or row of a file that asks for `what`."""
        problem = f"{cause.where}: {what} is not supported. {mend}".strip()
        if problem not in self.problems:
            self.problems.append(problem)

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    @cached_property
    def lengths(self) -> Any:
        """The middle of each length bin. Whatever asks for them makes the case keep lengths."""
        self.needs_lengths = True
        return midpoints(self.edges if self.edges.size > 1 else [0, 1])

    @cached_property
    def fished(self) -> set[Step]:
        return set(fished_steps(self.data))

    def is_active(self, phase: float) -> bool:
        return 0 < int(phase) <= self.files.starter.last_phase

    def is_estimated(self, line: Line) -> bool:
        return self.is_active(line.phase)

    @cached_property
    def phases(self) -> set[int]:
        """Those in which something is first estimated."""
        lines, recruitment = list(lines_in(self.control)), self.control.recruitment
        phases: list[float] = [line.phase for line in lines]
        phases += [x.deviation_phase for x in lines if isinstance(x, Parameter) and x.deviation_sd]
        phases += [start.phase for start in self.control.fishing.starts]
        if recruitment.deviations.option:
            advanced = recruitment.advanced
            phases += [recruitment.deviations.phase, advanced.early_phase, advanced.forecast_phase]
        return {int(phase) for phase in phases if self.is_active(phase)}

    @cached_property
    def last_lambda_phase(self) -> int:
        """A lambda counts only if the fit gets as far as its phase."""
        recruitment = self.control.recruitment
        forecasts = recruitment.deviations.option and self.files.forecast.method >= 0
        one_more = bool(forecasts and recruitment.advanced.forecast_phase == 0)
        reached = max(self.phases, default=1) + one_more + self.delays_phases
        return min(max(self.control.last_lambda_phase, 1 + self.delays_phases), reached)

    @property
    def delays_phases(self) -> bool:
        """A depletion index with no link information fits R0 alone, in an extra first phase."""
        return any(
            self.data.index_options[fleet].units == DEPLETION and not q.options.link_info
            for fleet, q in self.control.catchability.items()
        )

    def lambda_row(self, kind: str, fleet: int | None = None) -> Any:
        """The row that sets a lambda in the last phase, if any does."""
        last = self.last_lambda_phase
        rows = [
            row
            for row in self.control.lambdas
            if row.component == LAMBDAS[kind] and fleet in (None, row.fleet) and row.phase <= last
        ]
        return rows[-1] if rows else None

    def weight(self, kind: str, fleet: int | None = None) -> float:
        row = self.lambda_row(kind, fleet)
        return 1.0 if row is None else float(row.value)

    def adjustment(self, kind: str, fleet: int) -> float:
        """What is added to a series' errors, or what multiplies its sample sizes."""
        factor, rows = ADJUSTMENTS[kind], self.control.variance_adjustments
        given = [float(r.value) for r in rows if (r.factor, r.fleet) == (factor, fleet)]
        return given[-1] if given else float(factor > ADJUSTMENTS["mean_size"])

    def moment(self, month: float) -> tuple[int, float]:
        """The season of a month, from 0, and the fraction of that season gone."""
        time = max(month - 1, 0) / (12 * self.step)
        season = int(np.searchsorted(self.season_starts, time + 1e-9, side="right")) - 1
        gone = (time - self.season_starts[season]) / self.durations[season]
        return season, round(float(np.clip(gone, 0, 1)), 9)

    def by_sex(self, values: list[Any]) -> Any:
        alike = all(value == values[0] for value in values)
        return values[0] if alike else {"sex": dict(zip(SEXES, values, strict=True))}

    def by_season(self, values: list[Any]) -> Any:
        alike = all(value == values[0] for value in values)
        return values[0] if alike else {"season": dict(zip(self.seasons, values, strict=True))}

    def in_season(self, season: int) -> Keys:
        """The column that names a season, where there are several."""
        return {"season": self.seasons[season]} if len(self.seasons) > 1 else {}

    def _moment_of(self, row: Timed) -> tuple[tuple[int, ...], float | None]:
        """The fleet, year, season and subseason of a row, and any timing within the season."""
        fleet, month = self.data.fleets[abs(row.fleet)], abs(row.month)
        season, timing = self.moment(month % EXPLICIT_TIMING)
        if self.step < 1:  # Where seasons are years, all samples are from the middle.
            season, timing = 0, 0.5
        whole_season = fleet.catches and fleet.timing < 0 and month < EXPLICIT_TIMING
        subseason = int((0.5 if whole_season else timing) * self.dimensions.subseasons + 1e-6)
        return (abs(row.fleet), row.year, season, subseason), None if whole_season else timing

    @cached_property
    def _timings(self) -> dict[tuple[int, ...], float | None]:
        """All that a fleet samples in one subseason takes the timing that the file gives first."""
        data = self.data
        rows = [*data.indices, *data.discards, *data.mean_sizes, *data.lengths.rows]
        rows += [*data.ages.rows, *data.sizes_at_age]
        rows += [row for method in data.size_frequencies for row in method.rows]
        return dict(self._moment_of(row) for row in reversed(rows) if row.year in self.years)

    def place(self, row: Timed, *, timed: bool = True) -> Keys:
        """The columns that say who took a sample, and when."""
        if abs(row.month) % EXPLICIT_TIMING >= 13 and self.step == 1:
            self.refuse(row, f"month {row.month:g}", "Give a month below 13.")
        when, _ = self._moment_of(row)
        season, timing = when[2], self._timings[when]
        keys = {
            "fleet": self.names[abs(row.fleet)],
            "year": int(row.year),
            **self.in_season(season),
        }
        return keys | ({"timing": timing} if timed and timing is not None else {})

    def add_sample(self, table: str, keys: Keys, *rows: Keys) -> None:
        """Add the rows of one sample, numbered if an earlier one has the same `keys`."""
        self._samples[identity := (table, *keys.items())] += 1
        count = self._samples[identity]
        number = {"sample": str(count)} if count > 1 else {}
        self.tables.setdefault(table, []).extend(keys | number | row for row in rows)

    def series(self, kind: str, fleet: int, **options: Any) -> Keys:
        weight = self.weight(kind, fleet)
        return options | ({} if weight == 1 else {"weight": weight})


def _distinct(names: dict[int, str]) -> dict[int, str]:
    """Stock Synthesis tells fleets apart by number, so their names may clash."""
    taken = Counter(["all", *(name.casefold() for name in names.values())])
    return {n: name if taken[name.casefold()] == 1 else f"{name}_{n}" for n, name in names.items()}


def stepped(dimension: str, labels: Iterable[Any], values: list[Any]) -> Any:
    """A value for each year or age, stated only where it changes."""
    changes = {
        int(label): value
        for i, (label, value) in enumerate(zip(labels, values, strict=True))
        if i == 0 or value != values[i - 1]
    }
    return {dimension: changes} if len(changes) > 1 else values[0]
