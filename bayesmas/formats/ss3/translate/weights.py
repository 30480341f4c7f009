"""Empirical weights at age, as tables to look up."""

from itertools import product

from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.draft import SEXES, Draft, Keys

POPULATION, FECUNDITY = 0, -2


def _last_year(draft: Draft) -> int:
    """Of the forecast, if the file has anything new for it."""
    assert draft.files.weights
    stated = max((abs(row.year) for row in draft.files.weights.rows), default=0)
    return draft.years[-1] + (draft.files.forecast.years if stated > draft.years[-1] else 0)


def _rows_of(draft: Draft, fleet: int) -> dict[tuple[int, int, int], list[float]]:
    """By year, season and group. A negative year fills later years; a negative season, fleets.

    So does a fleet's last year, if none of its years is negative.
    """
    assert draft.files.weights
    found, first, seasons = {}, draft.years[0], len(draft.seasons)
    stop = _last_year(draft) + 1
    rows, patterns = draft.files.weights.rows, draft.control.structure.growth_patterns
    last = {row.fleet: abs(row.year) for row in sorted(rows, key=lambda row: abs(row.year))}
    filled = {row.fleet for row in rows if row.year < 0}
    for row in rows:
        known = row.growth_pattern <= patterns and row.settlement <= seasons
        if known and (row.fleet == fleet or (row.season < 0 and row.fleet < fleet)):
            year = max(abs(row.year), first)
            fills = row.year < 0 or (year == last[row.fleet] and row.fleet not in filled)
            values = [row.values[min(age, len(row.values) - 1)] for age in range(draft.ages.size)]
            group = ((row.sex - 1) * patterns + row.growth_pattern - 1) * seasons + row.settlement
            for each in range(year, stop) if fills else [year]:
                found[each, abs(row.season) - 1, group] = values
    return found


def _groups(draft: Draft, sexes: int) -> dict[int, Keys]:
    """The columns of each group of fish, by its number among those of Stock Synthesis."""
    patterns, times = draft.control.structure.growth_patterns, life_cycle.timings(draft) or [(1, 0)]
    named = {name: morph.brood for name, morph in life_cycle.named_morphs(draft).items()}
    groups = {}
    for sex, (name, brood) in product(
        range(sexes), (named or {"": life_cycle.broods(draft)[0]}).items()
    ):
        number = (sex * patterns + brood.pattern - 1) * len(times) + times.index(brood[1:]) + 1
        groups[number] = ({"sex": SEXES[sex]} if sexes > 1 else {}) | (
            {"morph": name} if name else {}
        )
    return groups


def looked_up(draft: Draft, fleet: int) -> Keys:
    """The weights of a fleet or of the population, or the fecundity of females."""
    assert draft.files.weights
    if draft.control.structure.platoons > 1:
        draft.refuse(draft.control.structure.platoons, "more than one platoon with wtatage.ss")
    table = {POPULATION: "weight_at_age", FECUNDITY: "fecundity"}.get(fleet, "fleet_weight_at_age")
    found, owner = _rows_of(draft, fleet), {"fleet": draft.names[fleet]} if fleet > 0 else {}
    seasons, sexes = list(range(len(draft.seasons))), int(draft.dimensions.sexes)
    if fleet == FECUNDITY:
        seasons, sexes = [draft.moment(draft.dimensions.spawning_month)[0]], 1
    years = range(draft.years[0], _last_year(draft) + 1)
    for year, season, (group, whose) in product(years, seasons, _groups(draft, sexes).items()):
        if (values := found.get((year, season, group))) is None:
            if year not in draft.years:
                continue
            named = "".join(f", {column} {label}" for column, label in whose.items())
            draft.problems.append(
                f"{draft.files.weights.max_age.where}: no row follows for fleet {fleet}, year "
                f"{year}, season {season + 1}{named}. Add one."
            )
            break
        keys = owner | {"year": year} | (draft.in_season(season) if len(seasons) > 1 else {})
        ages = {str(age): value for age, value in enumerate(values)}
        draft.tables.setdefault(table, []).append(keys | whose | ages)
    return {"table": table}
