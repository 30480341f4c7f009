"""When fish spawn and settle, and the morphs that growth patterns and settlement times make."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayesmas.formats.ss3.translate.draft import Draft, Keys, stepped
from bayesmas.formats.ss3.translate.terms import term

NORMAL_PLATOONS = {3: (0.15, 0.7, 0.15), 5: (0.031, 0.237, 0.464, 0.237, 0.031)}
SPAWNING_TIME_IN_YEARS = (3, 30, 23)
"""The release that first measured the time to spawning in years, not in seasons."""
EVERY_SEASON = -1


class Brood(NamedTuple):
    """The fish of one growth pattern that settle at one time."""

    pattern: int
    month: float
    age: int

    @property
    def time_of_year(self) -> float:
        return (self.month - 1) / 12


class Morph(NamedTuple):
    brood: Brood
    platoon: int
    """From 0."""


def brood_of(event: Any) -> Brood:
    return Brood(int(event.growth_pattern), float(event.month), int(event.age))


def broods(draft: Draft) -> list[Brood]:
    """By growth pattern, and then in the order in which the file first names their times."""
    found = [brood_of(event) for event in draft.control.structure.settlements]
    times = timings(draft)
    found.sort(key=lambda brood: (brood.pattern, times.index(brood[1:])))
    return list(dict.fromkeys(found)) or [Brood(1, 1.0, 0)]


def timings(draft: Draft) -> list[tuple[float, int]]:
    """The months and ages of settlement."""
    return list(dict.fromkeys(brood_of(e)[1:] for e in draft.control.structure.settlements))


def patterns(draft: Draft) -> list[int]:
    """The growth patterns that receive recruits."""
    return list(dict.fromkeys(brood.pattern for brood in broods(draft)))


def platoon_shares(draft: Draft) -> list[float]:
    shares: Any = draft.control.structure.platoon_shares
    shares = NORMAL_PLATOONS.get(len(shares), [1]) if shares[0] < 0 else shares
    return [share / (sum(shares) or 1) for share in shares]


def named_morphs(draft: Draft) -> dict[str, Morph]:
    """None if there is one brood, whose platoons are then morphs without names."""
    own, platoons, named = broods(draft), len(platoon_shares(draft)), {}
    for brood in own if len(own) > 1 else ():
        labels = {"pattern": brood.pattern, "month": f"{brood.month:g}", "age": brood.age}
        differing = [len(set(values)) > 1 for values in zip(*own, strict=True)]
        words = [f"{k}_{v}" for (k, v), used in zip(labels.items(), differing, strict=True) if used]
        for platoon in range(platoons):
            name = "_".join([*words, f"platoon_{platoon + 1}"] if platoons > 1 else words)
            named[name.replace(".", "_")] = Morph(brood, platoon)
    return named


def by_brood(draft: Draft, value: Callable[[Brood], Any]) -> Any:
    values = {brood: value(brood) for brood in broods(draft)}
    first = next(iter(values.values()))
    if all(other == first for other in values.values()):
        return first
    return {"morph": {name: values[morph.brood] for name, morph in named_morphs(draft).items()}}


def by_pattern(draft: Draft, value: Callable[[int], Any]) -> Any:
    values = {pattern: value(pattern) for pattern in patterns(draft)}
    return by_brood(draft, lambda brood: values[brood.pattern])


def by_sex_and_pattern(draft: Draft, value: Callable[[int, int], Any]) -> Any:
    sexes = range(1, draft.dimensions.sexes + 1)
    return by_pattern(draft, lambda pattern: draft.by_sex([value(sex, pattern) for sex in sexes]))


def waits_a_year(draft: Draft, brood: Brood) -> bool:
    """Whether it settles in the year after spawning, but still at age 0."""
    return brood.age == 0 and brood.month < draft.dimensions.spawning_month


def seasons_to_settle(draft: Draft, brood: Brood) -> int:
    spawned, settled = (draft.moment(m)[0] for m in (draft.dimensions.spawning_month, brood.month))
    return settled - spawned + len(draft.seasons) * (brood.age + waits_a_year(draft, brood))


def timing(draft: Draft) -> Keys:
    """The keys of the population that say when it spawns and settles."""
    season, gone = draft.moment(draft.dimensions.spawning_month)
    keys: Keys = {"spawning": {draft.seasons[season]: 1.0}} if season else {}
    keys |= {"spawning_time": gone} if gone else {}
    times = by_brood(draft, lambda brood: brood.age + brood.time_of_year)
    if times:
        keys["settlement_time"] = times["morph"] if isinstance(times, dict) else times
    return keys


def habits(draft: Draft) -> Keys:
    """The keys of `compatibility`."""
    keys: Keys = {}
    if waits_a_year(draft, broods(draft)[0]):
        keys["recruits_next_year"] = True
    if any(brood.age and draft.moment(brood.month)[0] for brood in broods(draft)):
        keys["steady_first_settlers"] = True
    if draft.control.structure.moves or draft.control.biology.hermaphroditism.option:
        keys["ageing_first"] = True
    season, gone = draft.moment(draft.dimensions.spawning_month)
    if gone and len(draft.seasons) > 1:
        early = (draft.files.release or SPAWNING_TIME_IN_YEARS) < SPAWNING_TIME_IN_YEARS
        followed = "an earlier release, so this case does too" if early else "no earlier release"
        draft.notice(
            "Before 3.30.23, Stock Synthesis took the share of the season gone at spawning for a "
            f"share of a year's mortality, which lowers spawning biomass. The files name {followed}"
            ". To change that, set or remove compatibility.mortality_before_spawning."
        )
        if early:
            keys["mortality_before_spawning"] = gone / float(draft.durations[season])
    return keys


def sex_change(draft: Draft) -> Keys:
    """A normal curve's area by age, which is zero at age 0 and the asymptote in the plus group."""
    options, lines = draft.control.biology.hermaphroditism, draft.control.biology.sex_change
    if not options.option or options.season is None:
        return {}
    middle, sd, most = (term(draft, line) for line in lines.values())
    now, low, high = (f"normal_cdf(({a} - {middle}) / {sd})" for a in ("age", 0, draft.ages[-1]))
    curve = f"{most} * ({now} - {low}) / ({high} - {low})"
    season = int(options.season)
    first_age = int((abs(options.season) - max(season, 1)) * 10 + 1e-6)
    shares = stepped("age", draft.ages, [curve if age >= first_age else 0.0 for age in draft.ages])
    seasons = range(1, len(draft.seasons) + 1)
    keys: Keys = {
        "sex_change": draft.by_season(
            [shares if season in (EVERY_SEASON, s) else 0.0 for s in seasons]
        )
    }
    keys |= {"first_sex": "male"} if options.option < 0 else {}
    males = float(options.male_share_of_spawning or 0)
    return keys | ({"male_share": males} if males > 0 else {})
