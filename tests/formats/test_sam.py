import re

import numpy as np
import pytest
from sam_model import Sam
from support import problems

import bayesmas as bm
from bayesmas.inference.density import Density

STEMS = {
    "f_sigma": "keyVarF",
    "numbers_sigma": "keyVarLogN",
    "observation_sigma": "keyVarObs",
    "sigma": "keyVarObs",
    "extra_se": "keyVarObs",
    "catchability": "keyLogFpar",
    "power": "keyQpow",
    "correlation": "keyCorObs",
    "reported_share": "keyParScaledYA",
}
LAST_WORDS = {"unfished_recruitment": "recruits", "recruitment_persistence": "phi"}
PLAIN = {"fleets": 1, "biomass": None, "errors": "ID", "plus_group": True, "spawning": "later"}
PLAIN |= {"recruitment": 0, "first_age": 1, "corFlag": 2, "power": False, "scaled": False}
PLAIN |= {"tags": False, "survey_plus": False}


def value_of(name, sam, case, p, shape):
    """Of one of a case's parameters, from SAM's."""
    last = name.split(".")[-1]
    if (shared := re.fullmatch(r"(\w+)_(\d+)", last)) and shared[1] in STEMS:
        return p[STEMS[shared[1]]][int(shared[2])]
    if "f_correlation" in name:
        return p["rho"][int(name.endswith("2"))]
    if "multiplier" in name:
        return p["earlier"]
    if pair := re.search(r"partial_correlations\.(\d+)", name):
        younger = int(pair[1]) - sam.ages[0]
        return p["partial"][younger + 1 :, younger][: np.prod(shape, dtype=int)].reshape(shape)
    own = re.fullmatch(r"\w+\.(.+)\.data\.\w+\.(\w+)(?:\.year\.(\d+))?(?:\.age\.(\d+))?", name)
    if not own:
        return p[LAST_WORDS.get(last, last)]
    row = list(case.gears).index(own[1])
    age = int(own[4]) - sam.ages[0] if own[4] else sam.spans[row][0]
    if own[3]:
        keys = sam.conf["keyParScaledYA"][int(own[3]) - sam.conf["keyScaledYears"][0]]
        return p["keyParScaledYA"][keys[age]]
    return p[STEMS[own[2]]][sam.conf[STEMS[own[2]]][row, age]]


def both_densities(sam, density, tape):
    """At random values. The states that SAM leaves free are at the middles of their priors."""
    p, case, values = sam.parameters(0.1), density.model.assessment.case, {}
    for name, unknown in density.unknowns.items():
        if unknown.role == "prior" and not re.search("initial_numbers|fixed_deviations", name):
            values[name] = value_of(name, sam, case, p, unknown.start.shape)
        elif name.endswith("deviations"):
            values[name] = deviations = sam.rng.normal(0, 0.1, unknown.start.shape)
            deviations[(slice(None), 0) if "survival" in name else 0] = 0
    if not sam.options["plus_group"]:
        values["populations.stock.survival_deviations"][:, -1] = 0
    ours, n, *f = tape(density.unconstrain(values))
    states = sam.conf["keyLogFsta"]
    places = [np.argwhere(states == key)[0] for key in range(states.max() + 1)]
    f = np.reshape(f, (len(f), len(sam.years), -1))
    log_f = np.log([f[fleet, :, age] for fleet, age in places]).T
    unused = (len(sam.years) - 1) * np.log(p["keyVarLogN"][1]) * (2 - sam.options["plus_group"])
    return ours + unused, sam.logp(p, n.reshape(len(sam.years), -1)[:, : len(sam.ages)], log_f)


@pytest.mark.parametrize(
    "options",
    [
        {"fleets": 2, "errors": "AR", "scaled": True, "biomass": 0, "spawning": "varying"},
        {"recruitment": 2, "errors": "US", "biomass": 2, "corFlag": 1, "survey_plus": True},
        {"recruitment": 62, "first_age": 0, "tags": True, "power": True, "biomass": 1},
        {"recruitment": 1, "plus_group": False, "biomass": 6, "corFlag": 4, "survey_plus": True},
        {"recruitment": 3, "first_age": 2, "biomass": 5, "corFlag": 0, "scaled": True},
        {"recruitment": 66, "first_age": 0, "spawning": "start"},
    ],
    ids=lambda options: " ".join(f"{key}={value}" for key, value in options.items()),
)
def test_the_joint_density_differs_from_sams_by_a_constant(tmp_path, options):
    sam = Sam(1, years=16, **PLAIN | options)
    density = Density(bm.build(bm.load(sam.write(tmp_path)), method="mle"), "mle")
    stock = density.model.assessment.stock
    f = [stock.rate(n) * stock.selectivities[n].at_age("dead") for n in stock.case.fleets]
    tape = density.tape_of([density.logp, stock.numbers, *f])
    (ours, theirs), (ours_again, theirs_again) = (both_densities(sam, density, tape) for _ in "ab")
    assert abs(theirs - theirs_again) > 1
    assert ours - ours_again == pytest.approx(theirs - theirs_again, abs=1e-6)


def configured(folder, **changes):
    sam = Sam(1, years=16, **PLAIN | {"biomass": 0})
    for key, change in changes.items():
        sam.conf[key] = change(sam.conf[key]) if callable(change) else change
    return sam.write(folder)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fracMixN": 0.2}, "fracMixN asks for a mixture"),
        ({"obsLikelihoodFlag": ["LN", "ALN", "LN", "LN"]}, "additive logistic normal"),
        ({"stockWeightModel": 1}, "a process for stock weights"),
        ({"keyXtraSd": [1, 1995, 2, 0]}, "keyXtraSd asks for an extra variance"),
        ({"keyLogFmu": [0, 1, 2]}, "keyLogFmu asks for an option that is not known"),
        ({"corFlag": 3}, "the separable model"),
        ({"stockRecruitmentModelCode": 90}, "stockRecruitmentModelCode is 90"),
        ({"keyBiomassTreat": [-1, -1, -1, 4]}, 'total landings for "survey3"'),
        ({"keyVarObs": lambda keys: keys[:-1]}, "one for each of catch, survey1, survey2, survey3"),
        ({"keyLogFsta": lambda keys: keys[:, ::-1]}, "keys that fall with age"),
        ({"keyVarLogN": "0 1 x"}, 'has "x"'),
        ({"fbarRange": [2, 30]}, "fbarRange is not a range"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(tmp_path, changes, words):
    message = problems(bm.load, configured(tmp_path, **changes))
    assert words in message and re.match(r"model\.cfg, line \d+", message)


def test_options_that_are_switched_off_change_nothing(tmp_path):
    off = {"fracMixObs": [0.0] * 4, "predVarObsLink": [[-1, "NA"]] * 4, "keyXtraSd": []}
    off |= {"obsLikelihoodFlag": ['"LN"'] * 4, "hockeyStickCurve": 20, "someNewModel": 0}
    case = bm.load(configured(tmp_path / "a" / "stock", **off))
    assert case == bm.load(configured(tmp_path / "b" / "stock"))
    assert case.analysis.mean_f_ages == (2, 4)
    bm.save(case, tmp_path / "saved")
    assert bm.load(tmp_path / "saved") == case


def test_the_configuration_may_be_conf_cfg_in_a_folder_beside_the_data(tmp_path):
    plain, data = bm.load(configured(tmp_path / "a")), configured(tmp_path / "b" / "data")
    (tmp_path / "b" / "conf").mkdir()
    (data / "model.cfg").rename(tmp_path / "b" / "conf" / "conf.cfg")
    for case in map(bm.load, (data, data.parent)):
        assert (case.parameters, case.surveys) == (plain.parameters, plain.surveys)


def test_a_configuration_without_names_is_refused_as_the_old_sams(tmp_path):
    (configured(tmp_path) / "model.cfg").write_text("# Min Age\n1\n# Max Age\n6\n")
    assert "old SAM" in problems(bm.load, tmp_path)


def test_an_added_year_has_states_of_its_own_and_no_scaling(tmp_path):
    sam = Sam(1, years=16, **PLAIN | {"scaled": True})
    sam.conf["keyScaledYears"] = [2004, 2005, 2006]
    case = bm.load(sam.write(tmp_path))
    biology = case.tables["biology"].to_frame()
    added = biology[biology.year == 2006].assign(year=2007)
    table = {name: [*biology[name], *added[name]] for name in biology}
    longer = case.replace({"years": [1991, 2007], "tables.biology": table})
    for path in ("parameters.f_at_age.deviations", "populations.stock.survival_deviations"):
        assert longer.outline.sites[path].labels["year"][-1] == 2007
    assert longer.fleets["catch"].data["numbers_at_age"].catchability.values["2007"] == 1


@pytest.mark.slow
def test_bridge_fits_the_model_and_finds_a_summary_that_is_not_its_own(tmp_path):
    sam = Sam(3, **PLAIN)
    fit = bm.fit(bm.load(sam.write(tmp_path)), method="marginal", draws=10, progress=False)
    ssb = fit.timeseries().query("quantity == 'ssb'")
    assert fit.converged and np.mean(abs(ssb.estimate - sam.true_ssb) < 2 * ssb.sd) > 0.8
    for factor in (1, 1.05):
        rows = (f'"{y}",1,{factor * x:.0f},1' for y, x in zip(ssb.year, ssb.estimate, strict=True))
        (tmp_path / "summary.csv").write_text("\n".join(['"Low","SSB","High"', *rows]))
        assert bm.bridge(tmp_path).agrees == (factor == 1)
