"""The stock-recruit curve."""

from bayesmas.formats.ss3.forecast import RECRUITMENT
from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.deviations import RECENT_MEAN, SURVIVAL, UNRELATED, Eras
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.growth import growth_varies
from bayesmas.formats.ss3.translate.terms import base, term, varies

RICKER, ALPHA_AND_BETA, SHEPHERD = 2, 10, 8
PLAIN = {
    3: ("beverton_holt", "steepness"),
    UNRELATED: ("mean",),
    5: ("hockey_stick", "breakpoint", "least"),
    6: ("flat_topped", "steepness"),
    SURVIVAL: ("survival", "reduction", "shape"),
    9: ("ricker_power", "steepness", "power"),
}
"""The curves whose parameters are a case's own: their kind, and then their keys in order."""
TIMES_UNFISHED = 2
ADDED_SPAWNERS = 0.1


def curve(draft: Draft) -> Keys:
    options = draft.control.recruitment
    option, (size, *shape) = options.option, list(options.parameters.values())[:-3]
    if option == ALPHA_AND_BETA:
        draft.refuse(option, "stock-recruit option 10 (alpha and beta)", "Use option 3.")
        return {}
    for line in [size] if option == UNRELATED else [size, *shape]:
        if varies(draft, line) and option != UNRELATED and _biology_varies(draft):
            what = f"varying {line.label}, with a biology that varies too,"
            draft.refuse(line, what, "Vary the regime instead.")
    keys: Keys = {"unfished_recruitment": f"exp({term(draft, size)})"}
    if varies(draft, size):
        keys["virgin_recruitment"] = f"exp({base(draft, size)})"
    values = [] if option == UNRELATED else [term(draft, line) for line in shape]
    if option == RICKER:
        return {"kind": "ricker", "steepness": f"0.2 * exp(0.8 * {values[0]})"} | keys
    if option == SHEPHERD:
        steepness, power = values
        compensation = f"1 + ({steepness} - 0.2) / (1 - {steepness}) / 0.2**{power}"
        return {"kind": "shepherd", "compensation": compensation, "shape": power} | keys
    kind, *names = PLAIN[option]
    return {"kind": kind} | dict(zip(names, values, strict=True)) | keys


def _biology_varies(draft: Draft) -> bool:
    """Whether spawners per recruit do. Stock Synthesis then rescales a curve when it changes."""
    biology = draft.control.biology
    groups = [*biology.parameters.values(), biology.sex_change, biology.fraction_female]
    if life_cycle.named_morphs(draft):
        groups.append(biology.recruit_distribution)
    if growth_varies(draft) or any(varies(draft, line) for g in groups for line in g.values()):
        return True
    rows = draft.files.weights.rows if draft.files.weights else ()
    return len({tuple(row.values) for row in rows if row.fleet == -2}) > len(
        life_cycle.broods(draft)
    )


def late_years(draft: Draft) -> range:
    """The model's years after the main deviations, which have the forecast's base recruitment."""
    options = draft.control.recruitment
    if draft.files.forecast.base_recruitment is None or options.option == SURVIVAL:
        return range(0)
    return range(max(int(options.deviations.last_year) + 1, draft.years[0]), draft.years[-1] + 1)


def habits(draft: Draft) -> Keys:
    """The keys of `compatibility`."""
    related = draft.control.recruitment.option != UNRELATED
    keys: Keys = {"added_spawners": ADDED_SPAWNERS} if related else {}
    later, years = draft.files.forecast.base_recruitment, late_years(draft)
    if not (later and years and later.option in (TIMES_UNFISHED, *RECENT_MEAN)):
        return keys
    off_curve: Keys = {"years": (years[0], years[-1])}
    if later.option in RECENT_MEAN:
        off_curve["mean_of"] = span = draft.files.forecast.years_of(RECRUITMENT).within(draft.years)
        if span[1] >= years[0]:
            what = "a base recruitment that is a mean over years after the main deviations"
            draft.refuse(later, what, f"End those years by {Eras(draft).main.stop - 1}.")
    return keys | {"off_curve": off_curve}
