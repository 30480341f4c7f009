"""Reading the tables of releases and recoveries, and writing simulated recoveries."""

import itertools
from typing import Any

import numpy as np

from bayesmas.case.axes import positions
from bayesmas.case.checking.outline import needs_lengths
from bayesmas.case.data.rows import KEY, REQUIRED_KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.errors import refuse
from bayesmas.observations.marked import count_steps, step_of
from bayesmas.observations.tags.study import Bins, Stratum, Study, fleet_areas

_FISH = {"cohort": REQUIRED_KEY, "year": YEAR, "season": KEY, "area": KEY, "sex": KEY, "age": KEY}
_COUNT = Column(required=True)
RELEASES = Layout(
    _FISH | {"population": KEY, "length": KEY, "released": _COUNT}, "released", "age", tally=True
)
RECOVERIES = Layout(
    _FISH | {"fleet": KEY, "length": KEY, "recovered": _COUNT}, "recovered", "age", tally=True
)
_ROUNDING = 1e-5
"""The share by which a sum of fractional recoveries may pass the releases."""


def read_study(
    options: Any, rows: Frame, reader: Reader, tables: Any, limited: bool = True
) -> Study:
    """`limited` refuses more recoveries than releases."""
    import pandas as pd

    case, seasons = tables.case, len(tables.case.seasons)
    _refuse_blank_counts(rows, options.table_name, tables)
    releases = _releases(options.releases, tables)
    cohorts = releases.groupby("which")[["cohort", "year", "season", "step"]].first()
    cohorts = cohorts.assign(released=releases.groupby("which").released.sum())
    bins = Bins(case.labels["sex"] * options.by_sex, options.age_groups, options.length_groups)
    strata = _strata(rows, reader, case)
    rows = _of_cohorts(_timed(rows[rows.recovered > 0], reader, case), reader, cohorts, limited)
    rows = _in_cells(rows, reader, case, strata, bins)

    remaining = count_steps(case) - cohorts.step.to_numpy()
    span = min(remaining.max(initial=1), (options.longest or np.inf) * seasons)
    liberty = np.arange(int(span))
    possible = _possible(releases, cohorts, liberty, case, bins)
    watched = (liberty >= options.mixing) & (liberty < remaining[:, None])
    fitted = np.repeat((possible & watched[..., None])[:, :, None], len(strata), axis=2)

    early = rows.liberty < options.mixing
    late = ~early & (rows.liberty >= span)
    kept = rows[~early & ~late]
    cells = tuple(kept[axis].to_numpy() for axis in ("which", "liberty", "stratum", "bin"))
    traits = "age, length and sex" if bins.first_lengths else "age and sex"
    message = f"no fish of cohort {{cohort}} can be of this {traits} in {{year}}."
    reader.complain(kept[~fitted[cells]], message)
    recovered = np.zeros(fitted.shape)
    np.add.at(recovered, cells, kept.recovered.to_numpy())
    times = itertools.product(case.labels["year"], case.seasons if seasons > 1 else [""])
    calendar = pd.DataFrame(times, columns=["year", "season"])
    left_out = rows.recovered[early].sum(), rows.recovered[late].sum()
    return Study(cohorts, releases, calendar, strata, bins, recovered, fitted, *left_out)


def _refuse_blank_counts(rows: Frame, table: str, tables: Any) -> None:
    """Other data can be missing, but here a row that is left out would count as zero."""
    import pandas as pd

    if not tables.problems:  # A row with a problem has been left out too.
        blank = pd.DataFrame({"row": np.setdiff1d(tables.case.tables[table].numbers, rows.row)})
        tables.reader(table).complain(blank, "the count is blank. Write 0 if there were none.")


def _timed(rows: Frame, reader: Reader, case: Any) -> Frame:
    """Add each row's step, and put the ages beyond the plus group in it."""
    if len(case.seasons) > 1:
        reader.complain(rows[rows.season == ""], "give the season.")
    young = rows.age < case.ages[0]
    reader.complain(rows[young], f"age {{age}} is below the first, {case.ages[0]}.")
    return rows.assign(step=step_of(rows, case), age=np.floor(rows.age).clip(*case.ages))


def _releases(table: str, tables: Any) -> Frame:
    case, reader = tables.case, tables.reader(table, "releases")
    rows = tables.read(table, RELEASES)
    _refuse_blank_counts(rows, table, tables)
    rows = _timed(rows, reader, case)
    if rows.length.notna().any():
        refuse(needs_lengths(case))
    first = rows.groupby("cohort").step.transform("first")
    reader.complain(rows[rows.step != first], "a cohort has one year and season of release.")
    homes = {
        (population, area)
        for name, spec in case.populations.items()
        for population in (name, "")
        for area in (*(spec.habitat or case.areas), "")
    }
    at_home = np.array([p in homes for p in zip(rows.population, rows.area, strict=True)], bool)
    reader.complain(rows[~at_home], 'the area "{area}" is outside the habitat of these fish.')
    rows = rows[at_home & (rows.released > 0)].reset_index(drop=True)
    return rows.assign(which=rows.cohort.factorize()[0])


def _of_cohorts(rows: Frame, reader: Reader, cohorts: Frame, limited: bool) -> Frame:
    """Add the position of each recovery's cohort, and its seasons at liberty."""
    known = rows.cohort.isin(cohorts.cohort)
    reader.complain(rows[~known], 'cohort "{cohort}" has no releases.')
    rows = rows[known]
    which = positions(rows.cohort, cohorts.cohort)
    rows = rows.assign(which=which, liberty=rows.step - cohorts.step.to_numpy()[which])
    reader.complain(rows[rows.liberty < 0], "this is before the release of cohort {cohort}.")
    totals = rows.groupby("which").recovered.transform("sum")
    too_many = rows[limited & (totals > cohorts.released.to_numpy()[which] * (1 + _ROUNDING))]
    message = "more of cohort {cohort} were recovered than released."
    reader.complain(too_many.drop_duplicates("which"), message)
    return rows[rows.liberty >= 0]


def _strata(rows: Frame, reader: Reader, case: Any) -> list[Stratum]:
    """By fleet and by area, if the rows name them. An empty table is by area."""
    by_fleet = bool((rows.fleet != "").any())
    by_area = len(case.areas) > 1 and bool((rows.area != "").any() or not len(rows))
    reader.complain(rows[by_fleet & (rows.fleet == "")], "give the fleet, as other rows do.")
    reader.complain(rows[by_area & (rows.area == "")], "give the area, as other rows do.")
    pairs = sorted(fleet_areas(case), key=lambda pair: 0 if by_fleet else case.areas.index(pair[1]))
    return list(dict.fromkeys(Stratum(fleet * by_fleet, area * by_area) for fleet, area in pairs))


def _in_cells(rows: Frame, reader: Reader, case: Any, strata: list[Stratum], bins: Bins) -> Frame:
    """Add each recovery's stratum and bin."""
    rows = rows.assign(area=rows.area if len(case.areas) > 1 else "")
    number: dict[Any, int] = {stratum: i for i, stratum in enumerate(strata)}
    found = np.array([number.get(p, -1) for p in zip(rows.fleet, rows.area, strict=True)], int)
    named = (rows.fleet != "") == bool(strata[0].fleet)
    named &= (rows.area != "") == bool(strata[0].area)
    _refuse_unfished(rows[named & (found < 0)], reader, case)
    unsexed = (rows.sex == "") & bool(bins.sexes)
    unaged = rows.age.isna() & (len(bins.first_ages) > 1)
    unmeasured = rows.length.isna() & (len(bins.first_lengths) > 1)
    reader.complain(rows[unmeasured], "give the length, or remove length_groups.")
    reader.complain(rows[unsexed], "give the sex, or turn by_sex off.")
    reader.complain(rows[unaged], "give the age, or remove age_groups.")
    cell = bins.of((rows.sex == "male").to_numpy(), rows.age, rows.length)
    return rows.assign(stratum=found, bin=cell)[(found >= 0) & ~unsexed & ~unaged & ~unmeasured]


def _refuse_unfished(rows: Frame, reader: Reader, case: Any) -> None:
    """These rows name a fleet and an area that are in no stratum."""
    by_survey, by_any = rows.fleet.isin(list(case.surveys)), rows.fleet == ""
    message = '"{fleet}" is a survey, and only fleets recover tags. Mend the row, or remove it.'
    reader.complain(rows[by_survey], message)
    message = 'no fleet fishes in "{area}". Mend the row, or add that area to the areas of a fleet.'
    reader.complain(rows[by_any], message)
    message = '"{fleet}" does not fish in "{area}". Mend the row, or add to fleets.{fleet}.areas.'
    reader.complain(rows[~by_survey & ~by_any], message)


def matches(releases: Frame, dimension: str, case: Any) -> Any:
    """[release, label]: whether a release can hold such fish. A blank matches all."""
    if dimension == "morph":
        length = releases.length.to_numpy()[:, None]
        size = np.searchsorted(case.lengths[1:], length, side="right")
        free = np.isnan(length) | (case.structure != "size")
        return free | (size == np.arange(len(case.labels["morph"])))
    cells = releases[dimension]
    blank = (cells.isna() | (cells == "")).to_numpy()
    return np.transpose([blank | (cells == name).to_numpy() for name in case.labels[dimension]])


def _possible(releases: Frame, cohorts: Frame, liberty: Any, case: Any, bins: Bins) -> Any:
    """[cohort, liberty, bin]: whether any of the fish released can by then be in the bin."""
    sexes, ages = (matches(releases, dimension, case) for dimension in ("sex", "age"))
    row, male, age = np.nonzero(sexes[:, :, None] & ages[:, None])
    which, seasons = releases.which.to_numpy()[row, None], len(case.seasons)
    birthdays = (cohorts.step.to_numpy()[which] % seasons + liberty) // seasons
    possible = np.zeros((len(cohorts), len(liberty), len(bins.labels)), dtype=bool)
    age = case.ages[0] + age[:, None] + birthdays
    if not bins.first_lengths:
        possible[which, liberty, bins.of(male[:, None], age, 0)] = True
        return possible
    reached = _sizes_reached(releases, case, birthdays.max(initial=0))[birthdays, row[:, None]]
    fish, step, size = np.nonzero(reached)
    cell = bins.of(male[fish], age[fish, step], np.take(case.lengths, size))
    possible[which[fish, 0], step, cell] = True
    return possible


def _sizes_reached(releases: Frame, case: Any, years: int) -> Any:
    """[ends of years at liberty, release, size]: whether its fish can be of that size."""
    no_smaller = np.triu(np.ones((len(case.lengths),) * 2))
    growths = (population.growth for population in case.populations.values())
    step = sum(no_smaller if g.matrix is None else np.array(g.matrix) for g in growths)
    reached = [matches(releases, "morph", case)]
    for _ in range(years):
        reached.append(reached[-1] @ step > 0)
    return np.array(reached)


def recovery_rows(study: Study, recovered: Any) -> Frame:
    """The table of recoveries [cohort, liberty, stratum, bin]. A group has its lower edge."""
    shown = recovered > 0
    shown.flat[0] |= not shown.any()  # An empty table would not say what the strata are.
    which, liberty, stratum, cell = np.nonzero(shown)
    cohorts = study.cohorts.iloc[which]
    rows = study.calendar.iloc[cohorts.step + liberty]
    fleet, area = np.array(study.strata, dtype=object)[stratum].T
    sex, age, length = np.array(study.bins.labels, dtype=object)[cell].T
    return rows.assign(
        cohort=cohorts.cohort.to_numpy(),
        area=area,
        sex=sex,
        age=age.astype(float),
        length=length.astype(float),
        fleet=fleet,
        recovered=recovered[shown],
    )
