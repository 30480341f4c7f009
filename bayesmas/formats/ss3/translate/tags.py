"""Tag releases and recaptures."""

import math
from collections import Counter, defaultdict

from bayesmas.formats.ss3.data import Tags
from bayesmas.formats.ss3.data_rows import TagRecapture, TagRelease
from bayesmas.formats.ss3.translate.draft import SEXES, Draft, Keys, Term
from bayesmas.formats.ss3.translate.terms import base

AS_PREVIOUS = -1000
"""A phase. One below it, by n, takes the value of the nth line."""

type Recaptures = dict[tuple[int, int], float]
"""Of one group, by seasons at liberty and fleet."""


def tags(draft: Draft) -> Keys:
    if not (given := draft.data.tags) or not given.releases:
        return {}
    fleets = [number for number, fleet in draft.data.fleets.items() if fleet.catches]
    if fleets != list(range(1, len(fleets) + 1)):
        draft.refuse(given.option, "tags with a survey listed before a fishery", "Reorder them.")
        return {}
    recaptures, groups = _recaptures(draft, given), {}
    for number, (release, keys) in enumerate(zip(given.releases, _groups(draft), strict=True), 1):
        fitted = sum(
            n for (gone, _), n in recaptures[number].items() if gone >= given.mixing_periods
        )
        weighted = keys["total_weight"] or keys["fleet_weight"]
        if weighted and fitted >= (given.least_recaptures or 0) and _is_valid(draft, release):
            groups[f"group_{number}"] = keys
            _add_rows(draft, f"group_{number}", release, recaptures[number])
            draft.constants["tags"] += keys["fleet_weight"] * _orderings(recaptures[number], given)
    if not groups:
        return {}
    if "tag_groups" not in draft.tables:
        draft.refuse(given.option, "tags without any recapture")
    usual = dict(Counter(tuple(keys.items()) for keys in groups.values()).most_common(1)[0][0])
    first, names = 3 * len(given.releases), [draft.names[fleet] for fleet in fleets]
    rates = [_logistic(value) for value in _values(draft, first, len(fleets), 0)]
    decays = _values(draft, first + len(fleets), len(fleets), 0)
    options = {
        "usual": usual,
        "cohorts": {name: keys for name, keys in groups.items() if keys != usual},
        "reporting_rate": {"fleet": dict(zip(names, rates, strict=True))},
        "reporting_decay": {"fleet": dict(zip(names, decays, strict=True))},
        "mixing": int(given.mixing_periods),
        "pooled_from": int(given.most_periods),
    }
    return {"tag_groups": options}


def _step(draft: Draft, row: TagRelease | TagRecapture) -> int:
    return (row.year - draft.years[0]) * len(draft.seasons) + row.season - 1


def _is_valid(draft: Draft, release: TagRelease) -> bool:
    valid = (
        release.year in draft.years
        and 1 <= release.season <= len(draft.seasons)
        and 1 <= release.area <= len(draft.areas)
        and 0 <= release.sex <= draft.dimensions.sexes
        and 0 <= release.age <= draft.ages[-1]
    )
    if not valid:
        draft.refuse(release, "a tag release outside the model's times, areas, sexes or ages")
    return valid


def _recaptures(draft: Draft, given: Tags) -> dict[int, Recaptures]:
    found: dict[int, Recaptures] = defaultdict(lambda: defaultdict(float))
    for row in (row for row in given.recaptures if row.number):
        fleet = draft.data.fleets.get(row.fleet)
        if not 1 <= row.group <= len(given.releases) or not (fleet and fleet.catches):
            draft.refuse(row, "a recapture by a survey, or of an unknown fleet or group,")
            continue
        start = _step(draft, given.releases[row.group - 1])
        liberty = min(_step(draft, row) - start, given.most_periods)
        if liberty < 0:
            draft.refuse(row, "a recapture before its release")
        elif start + liberty < len(draft.years) * len(draft.seasons):
            found[row.group][liberty, row.fleet] += row.number
    return found


def _orderings(recaptures: Recaptures, given: Tags) -> float:
    """The log of the multinomial coefficients, which Stock Synthesis leaves out."""
    totals: dict[int, float] = defaultdict(float)
    cells = [(gone, n) for (gone, _), n in recaptures.items() if gone >= given.mixing_periods]
    for gone, number in cells:
        totals[gone] += number
    return sum(math.lgamma(n + 1) for n in totals.values()) - sum(
        math.lgamma(n + 1) for _, n in cells
    )


def _add_rows(draft: Draft, name: str, release: TagRelease, recaptures: Recaptures) -> None:
    def when(liberty: int) -> Keys:
        year, season = divmod(_step(draft, release) + liberty, len(draft.seasons))
        return {"cohort": name, "year": draft.years[year]} | draft.in_season(season)

    row = when(0) | ({"area": draft.areas[release.area - 1]} if len(draft.areas) > 1 else {})
    if release.sex and draft.dimensions.sexes == 2:
        row["sex"] = SEXES[release.sex - 1]
    row |= {"age": int(release.age), "released": float(release.number)}
    draft.tables.setdefault("tag_releases", []).append(row)
    for (liberty, fleet), number in sorted(recaptures.items()):
        row = when(liberty) | {"fleet": draft.names[fleet], "recovered": number}
        draft.tables.setdefault("tag_groups", []).append(row)


def _groups(draft: Draft) -> list[Keys]:
    assert draft.data.tags
    count = len(draft.data.tags.releases)
    kinds = (_values(draft, i * count, count, i * count) for i in range(3))
    return [
        {
            "initial_mortality": _logistic(initial),
            "shedding": _logistic(chronic),
            "overdispersion": overdispersion,
            "total_weight": draft.weight("tag_totals", number),
            "fleet_weight": draft.weight("tag_fleets", number),
        }
        for number, (initial, chronic, overdispersion) in enumerate(zip(*kinds, strict=True), 1)
    ]


def _values(draft: Draft, first: int, count: int, counted_from: int) -> list[Term]:
    """Of a run of lines. One that refers to another counts lines from `counted_from`."""
    lines, values = list(draft.control.tag_parameters.values()), list[Term]()
    for line in lines[first : first + count]:
        other = counted_from + AS_PREVIOUS - line.phase - 1
        if line.phase > AS_PREVIOUS:
            values.append(base(draft, line))
        elif line.phase == AS_PREVIOUS and values:
            values.append(values[-1])
        elif line.phase < AS_PREVIOUS and other < len(lines):
            values.append(base(draft, lines[other]))
        else:
            draft.refuse(line, "a tag parameter that copies one which is absent")
            values.append(float(line.initial))
    return values


def _logistic(value: Term) -> Term:
    return (1 + math.tanh(value / 2)) / 2 if isinstance(value, float) else f"logistic({value})"
