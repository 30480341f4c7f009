"""Advice on a key or column that is not known: what the field calls things, and slips of typing.

A near spelling is offered only for a word that means nothing else, as `se` is not `use`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher

from bayesmas.errors import choose_from


@dataclass(frozen=True)
class Term:
    """Other names for `key`. `place` says where it goes, and `caveat` how its meaning differs."""

    key: str
    names: str
    place: str = ""
    caveat: str = ""


_BIOLOGY, _RECRUITMENT = "under [biology]", "under [biology.recruitment]"
_GROWTH, _INDEX = "under [biology.growth]", "under [surveys.NAME.data.index]"
_GEAR, _CURVE = "under a fleet or survey", "in a logistic curve"
_TOP, _PRIOR = "at the top of the case", "in a prior"
_NOT_LOGGED = "Give the value itself, and not its log."
TERMS = (
    Term("natural_mortality", "m natm natmort nm mortality maa", _BIOLOGY),
    Term("natural_mortality", "lnm logm", _BIOLOGY, _NOT_LOGGED),
    Term("weight", "waa wt wtatage weightatage stockweight sw", _BIOLOGY),
    Term("maturity", "mat mo ogive maturityatage propmat", _BIOLOGY),
    Term("female_fraction", "fracfemale propfemale sexratio", _BIOLOGY),
    Term("spawning_time", "spawnmonth spawntime", _BIOLOGY, "It is a fraction of the season."),
    Term("movement", "move migration", _BIOLOGY),
    Term("recruitment", "sr srr stockrecruit stockrecruitment", _BIOLOGY),
    Term("unfished_recruitment", "r0 rzero virginrecruitment rbar meanrec", _RECRUITMENT),
    Term("unfished_recruitment", "lnr0 logr0 srlnr0", _RECRUITMENT, _NOT_LOGGED),
    Term("unfished_recruitment", "b0 sb0 ssb0 s0", _RECRUITMENT, "It counts fish, not biomass."),
    Term("steepness", "h steep srbhsteep", _RECRUITMENT),
    Term("deviations", "recdev recdevs devs", _RECRUITMENT),
    Term("deviations.sigma", "sigmar sigr srsigmar recsigma sigmarec sdr sigma", _RECRUITMENT),
    Term("sigma", "sigmar sigr sd stdev std sdlog se"),
    Term("sigma", "cv", caveat="It is a standard deviation, and in a lognormal that of the log."),
    Term("sigma", "variance var tau precision", caveat="It is a standard deviation."),
    Term("correlation", "rho phi autocorr autocorrelation", 'in deviations of kind "ar1"'),
    Term("mean", "mu", _PRIOR),
    Term("median", "meanlog mu", _PRIOR, _NOT_LOGGED),
    Term("lower", "min lo lb minimum", _PRIOR),
    Term("upper", "max hi ub maximum", _PRIOR),
    Term("start", "init initval initialvalue", _PRIOR),
    Term("length_old", "linf linfinity l2 lmax latamax", _GROWTH),
    Term("length_young", "l1 lmin latamin", _GROWTH),
    Term("rate", "k vbk vonbertk kappa", _GROWTH),
    Term("age_young", "a1 amin", _GROWTH),
    Term("age_old", "a2 amax", _GROWTH),
    Term("age_young", "t0", _GROWTH, "With length_young: the length at some age above t0."),
    Term("spread_young", "cvyoung cv1", _GROWTH),
    Term("spread_old", "cvold cv2", _GROWTH),
    Term("scale", "lwa wtlen1", "in an allometric weight"),
    Term("exponent", "b lwb wtlen2", "in an allometric weight"),
    Term("selectivity", "sel selex selectivityatage vulnerability", _GEAR),
    Term("midpoint", "a50 l50 s50 age50 len50 inflection", _CURVE),
    Term("scale", "slope", _CURVE, "It is 1 / slope."),
    Term("scale", "a95 l95 s95 ato95", _CURVE, "It is the distance from 50% to 95%, over 2.944."),
    Term("initial_f", "initf finit f0", "under a fleet"),
    Term("catchability", "q", _INDEX),
    Term("catchability", "lnq logq lnqbase", _INDEX, _NOT_LOGGED),
    Term("extra_se", "extrasd qextrasd addedsd addsd", _INDEX),
    Term("weight", "lambda emphasis", "under the options of a series"),
    Term("years", "styr endyr startyear endyear firstyear lastyear", _TOP, "It is [first, last]."),
    Term("ages", "nages maxage minage plusgroup", _TOP, "It is [first, plus group]."),
    Term("sexes", "nsexes ngenders genders", _TOP),
    Term("fleets", "fishery fisheries", _TOP),
    Term("areas", "regions nareas", _TOP),
    Term("populations", "stocks", _TOP),
    Term("sample_size", "nsamp nsamples neff effn ess inputn n samplesize", "in a table's columns"),
    Term("se", "stderr selog logse sdlog logsd sd sigma", "in a table's columns"),
    Term("index", "obs cpue estimate biomass abundance"),
    Term("catch", "landings yield obs"),
    Term("proportion", "prop freq frequency percent comp obs"),
    Term("fleet", "flt fltsvy fishery"),
    Term("season", "seas quarter"),
    Term("area", "region stratum zone"),
    Term("sex", "gender"),
    Term("part", "partition"),
    Term("length", "len lbin"),
    Term("length_from", "lbinlo"),
    Term("ageing_error", "ageerr"),
    Term("timing", "month", caveat="It is a fraction of the season."),
    Term("note", "comment comments notes remark remarks id"),
    Term("index", "cpue indices survey surveys"),
    Term("age_compositions", "agecomp agecomps paa caa ages"),
    Term("length_compositions", "lencomp lencomps lengthcomp lengthcomps lf lengths"),
    Term("beverton_holt", "bh bevholt"),
    Term("von_bertalanffy", "vb vonb vbgf"),
    Term("dirichlet_multinomial", "dm dirmult"),
    Term("lognormal", "lnorm dlnorm"),
    Term("normal", "norm dnorm gaussian"),
)


def _bare(word: str) -> str:
    return re.sub(r"[\W_]", "", word.casefold())


def _is_slip(word: str, choice: str) -> bool:
    """Whether they differ by a letter or two, or by two letters that have changed places."""
    if word == choice or (len(word) > 3 and sorted(word) == sorted(choice)):
        return True
    return len(word) > 2 and SequenceMatcher(None, word, choice).ratio() >= 0.8


def hint(word: object, choices: Iterable[object], elsewhere: Iterable[str] = ()) -> str:
    """What to write in place of `word`. `elsewhere` are the keys that other parts take."""
    names, bare = [str(choice) for choice in choices], _bare(str(word))
    if same := [name for name in names if _bare(name) == bare]:
        return f'Did you mean "{same[0]}"?'
    terms = [term for term in TERMS if bare in term.names.split()]
    for term in terms:
        if term.key.partition(".")[0] in names:
            return f'Write "{term.key}". {term.caveat}'.strip()
    ours = [term for term in TERMS if _bare(term.key) == bare]
    if placed := [term for term in ours or terms if term.place]:
        term = placed[0]
        return f'"{term.key}" goes {term.place}. {"" if ours else term.caveat}'.strip()
    if not terms and not ours:
        # A key of another part is no slip, unless it lacks or adds a plural.
        real = str(word) in elsewhere
        near = [
            name
            for name in names
            if bare.rstrip("s") == _bare(name).rstrip("s")
            or (not real and _is_slip(bare, _bare(name)))
        ]
        if near:
            best = max(near, key=lambda name: SequenceMatcher(None, bare, _bare(name)).ratio())
            return f'Did you mean "{best}"?'
    return choose_from(names, most=40)
