"""Empirical weights at age, as tables to look up."""

from itertools import product

from bayesmas.formats.ss3.translate.draft import SEXES, Draft, Keys

POPULATION, FECUNDITY = 0, -2


def _rows_of(draft: Draft, fleet: int) -> dict[tuple[int, int, int], list[float]]:
    """By year, season and sex. A negative year fills later years; a negative season, fleets."""
    assert draft.files.weights
    found, first = {}, draft.years[0]
    for row in (rows := draft.files.weights.rows):
        if (row.growth_pattern, row.settlement) != (rows[0].growth_pattern, rows[0].settlement):
            draft.refuse(row, "a weight for a second growth pattern or settlement")
            break
        if row.fleet == fleet or (row.season < 0 and row.fleet < fleet):
            year = max(abs(row.year), first)
            values = [row.values[min(age, len(row.values) - 1)] for age in range(draft.ages.size)]
            for each in draft.years[year - first :] if row.year < 0 else [year]:
                found[each, abs(row.season) - 1, row.sex - 1] = values
    return found


def looked_up(draft: Draft, fleet: int) -> Keys:
    """The weights of a fleet or of the population, or the fecundity of females."""
    assert draft.files.weights
    table = {POPULATION: "weight_at_age", FECUNDITY: "fecundity"}.get(fleet, "fleet_weight_at_age")
    found, owner = _rows_of(draft, fleet), {"fleet": draft.names[fleet]} if fleet > 0 else {}
    seasons, sexes = list(range(len(draft.seasons))), draft.dimensions.sexes
    if fleet == FECUNDITY:
        seasons, sexes = [draft.moment(draft.dimensions.spawning_month)[0]], 1
    for year, season, sex in product(draft.years, seasons, range(sexes)):
        if (values := found.get((year, season, sex))) is None:
            draft.problems.append(
                f"{draft.files.weights.max_age.where}: no row follows for fleet {fleet}, year "
                f"{year}, season {season + 1} and sex {sex + 1}. Add one."
            )
            break
        keys = owner | {"year": year} | (draft.in_season(season) if len(seasons) > 1 else {})
        keys |= {"sex": SEXES[sex]} if sexes > 1 else {}
        draft.tables.setdefault(table, []).append(keys | {str(a): v for a, v in enumerate(values)})
        if fleet == FECUNDITY and values[0] > 0:
            draft.notice("Fish of age 0 do not spawn here, though wtatage.ss gives them eggs.")
    return {"table": table}
