"""What must hold for every case. Each check takes a `Subject`, and raises if it does not."""

import copy
import json
import tempfile
import traceback
import warnings
from functools import cached_property
from unittest import mock

import numpy as np
import pytensor.tensor as pt
from numpy.testing import assert_allclose
from random_cases.choices import LAST, about

import bayesmas as bm
from bayesmas.advice.forecasts import Forecaster
from bayesmas.advice.members import Member
from bayesmas.advice.outlook import Outlook
from bayesmas.advice.projection import Projection
from bayesmas.case.parameters.parameter import By
from bayesmas.case.rewriting import without_unused
from bayesmas.case.spec import plain
from bayesmas.dynamics.mortality import Z
from bayesmas.engine.tape import Tape
from bayesmas.formats import case_file
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation, dataset, matched
from bayesmas.model.build import assemble
from bayesmas.simulation.data import draw_series
from bayesmas.simulation.observing import SimulatedData
from bayesmas.timeline.model import Timeline
from bayesmas.timeline.past import peel

WHOLE = {"population": "all", "area": "all"}
POINT = "spr80"
"""One that exists even where the fleets reach only some of the fish."""


class Subject:
    """A case, and a fit whose one draw is made up: near the start, with deviations of all kinds."""

    def __init__(self, keys, seed=0, method="map"):
        self.keys, self.seed, self.case = keys, seed, bm.Case(**keys)
        self.rng = np.random.default_rng(seed)
        self.model = model = bm.build(self.case, method=method)
        if not model.free_RVs:  # Every fit has some parameter.
            name = next(iter(self.case.populations))
            self.keys = keys = copy.deepcopy(keys)
            keys["populations"][name]["recruitment"]["unfished_recruitment"] = about(1000)
            self.case = bm.Case(**keys)
            self.model = model = bm.build(self.case, method=method)
        self.stock, self.density = model.assessment.stock, Density(model, "map")
        start = self.density.start
        self.point = start + 0.1 * self.rng.standard_normal(start.size)
        self.values = self.density.natural(self.point)
        self.results = self.evaluate({v.name: v for v in model.deterministics})
        mode = dataset(model, self.values | self.results, ())
        groups = {"mode": mode, "posterior": mode.expand_dims(chain=[0], draw=[0])}
        run = {"method": method, "seed": seed, "converged": True, "warnings": []}
        self.fit = bm.Fit.of(groups, run, model)

    def evaluate(self, tensors):
        return Evaluation(self.model, tensors)(self.values)

    @cached_property
    def unramped(self):
        """A bias ramp moves with the last year, and so is another in a longer or shorter case.

        F that is tuned in a few steps only nearly takes its catch. Samplers have neither.
        """
        ramped = any(own.recruitment.bias_ramp for own in self.case.populations.values())
        ramped |= self.case.compatibility.hybrid_f is not None
        return Subject(self.keys, self.seed, "nuts") if ramped else self

    @cached_property
    def forecaster(self):
        with the_same_future():
            return Forecaster(self.fit, 3, point=POINT, seed=1)


def the_same_future():
    """Every timeline draws its future with the same random numbers."""
    values = Timeline.values

    def seeded(self, draws, rng=None):
        return values(self, draws, np.random.default_rng(0))

    return mock.patch.object(Timeline, "values", seeded)


def numbers_are_conserved_and_catches_add_up(subject):
    stock, case = subject.stock, subject.case
    x, history, ages = stock.drivers, stock.history, len(case.labels["age"])
    found = subject.evaluate(
        {
            "numbers": history.numbers,
            "z": history.mortality[:, :, Z],
            "multiplier": x.survival_multiplier,
            "final": history.final,
            "by_fleet": stock.catch_by_fleet_area,
            "by_fishery": history.catch,
        }
    )
    numbers, older = found["numbers"], np.arange(found["numbers"].shape[-1]) % ages > 0
    alive = numbers * np.exp(-found["z"])
    assert_allclose(
        numbers[:, 1:, :, older].sum(axis=(2, 3)), alive[:, :-1, :, older].sum(axis=(2, 3))
    )
    aged = np.concatenate([numbers[1:, 0], found["final"][None]]) / found["multiplier"]
    assert_allclose(aged[..., older].sum(axis=(1, 2)), alive[:, -1].sum(axis=(1, 2)))
    by_fleet = found["by_fleet"].sum(axis=-1)
    assert_allclose(by_fleet.sum(axis=(1, 2)), subject.results["catch"].sum(axis=(1, 2)))
    for fleet, source in case.outline.catches.items():
        if source.series.units == "weight":
            own = [name == fleet for name, _ in stock.fisheries.fleet_areas]
            fisheries = [name == fleet for name, _ in stock.fisheries.names]
            taken = by_fleet[..., own].sum()
            assert_allclose(taken, found["by_fishery"][..., fisheries].sum())
            exact = not source.series.se and source.series.reporting == 1
            exact &= case.compatibility.hybrid_f is None
            if case.fleets[fleet].fishing.SOLVED and exact:
                assert_allclose(taken, source.rows.catch.sum(), rtol=1e-6)
    ahead = subject.forecaster.run({}).draws
    assert_allclose(ahead.fleet_catch.sum("fleet").transpose(*ahead.catch.dims), ahead.catch)


def a_peel_stepped_forward_gives_the_whole_fit(subject):
    subject = subject.unramped
    case, whole, stock = subject.case, subject.model.assessment, subject.stock
    model = assemble(peel(case, LAST - 2), whole.method, settled=stock.parameters.settled)
    values = matched(dataset(subject.model, subject.values, ()), model)
    timeline = Timeline(model, 2)
    innovations = {
        name.removesuffix(".innovations"): unknown.innovations
        for name, unknown in whole.unknowns.items()
        if unknown.innovations is not None
    }
    found = subject.evaluate(innovations | {"catch": stock.catch_by_fleet_area})
    for name, unknown in timeline.unknowns.items():
        if name not in values and unknown.role == "process":
            own, shape = (
                name.removeprefix("future ").removesuffix(".innovations"),
                unknown.start.shape,
            )
            known = found.get(own, np.zeros(shape))
            values[name] = known[*(slice(-size, None) for size in shape)]
            if (site := case.outline.sites.get(own)) and site.labels["year"][-1] < LAST - 1:
                values[name] = np.zeros(shape)  # These deviations ended before the peel did.
    catch = {}
    for i, (fleet, area) in enumerate(stock.fisheries.fleet_areas):
        by_season = found["catch"][-2:, :, i].sum(axis=-1).T.tolist()
        catch.setdefault(fleet, {})[area] = dict(zip(case.seasons, by_season, strict=True))
    fit = copy.copy(subject.fit)
    fit.case, fit.model = model.assessment.case, model
    member = Member("peel", fit, {name: own[None] for name, own in values.items()}, 1, False)
    known = {}
    if "heat" in case.environment and not case.environment["heat"].process:
        known["heat"] = case.outline.covariate_rows("heat").value.tolist()[-2:]
    outlook = Outlook(environment={n: v for n, v in known.items() if n in fit.case.environment})
    projection = Projection(member, 2, outlook, subject.rng)
    ahead = projection.totals(projection.run({"catch": catch}))
    for name in ("ssb", "biomass", "recruitment"):
        stepped = ahead[name][0, :, :-1, :-1]
        assert_allclose(stepped, subject.results[name][-2:], rtol=1e-6, atol=1e-9, err_msg=name)


def _counted(draws, case):
    """The catch of the whole stock, without the bycatch that counts in no quota or yield."""
    bycatch = case.analysis.bycatch or {}
    fleets = [name for name in case.fleets if name not in bycatch or bycatch[name].counted]
    return draws.fleet_catch.sel(WHOLE).sel(fleet=fleets).sum("fleet")


def forecasts_by_f_and_by_its_catch_agree(subject):
    f = float(subject.rng.choice([0.1, 0.4] if subject.case.harvest == "midseason" else [0.3, 2.0]))
    by_f = subject.forecaster.run({"f": f}).draws.isel(draw=0)
    catch = _counted(by_f, subject.case).values.tolist()
    by_catch = subject.forecaster.run({"catch": catch}).draws
    for name in ("f", "ssb", "fleet_catch"):
        assert_allclose(by_catch[name].isel(draw=0), by_f[name], 1e-5, 1e-9, err_msg=name)


def _lasting(value):
    """Without the variation that goes on changing a future that has no noise."""
    if not isinstance(value, dict):
        return value
    if "base" in value and value.get("deviations", {}).get("kind") != "random_walk":
        return _lasting(value["base"])
    if "base" in value and len(value["deviations"].get("years", ())) > 1:
        return _lasting(value["base"])
    kept = {key: _lasting(item) for key, item in value.items() if key not in _NOT_IN_EQUILIBRIA}
    if "unfished_recruitment" in kept:
        kept = {key: item for key, item in kept.items() if key not in _OF_DEVIATIONS}
        kept["deviations"] = "none"
    return kept


_NOT_IN_EQUILIBRIA = ("survival_deviations", "added_spawners", "ageing_first")
_OF_DEVIATIONS = ("bias_ramp", "bias_correction", "initial_sigma")


def fishing_at_a_point_for_ever_reaches_it(subject):
    steady = Subject(plain(without_unused(_lasting(subject.keys))), subject.seed)
    basis = {"selectivity_years": (LAST, LAST)}
    names = [str(subject.rng.choice(["msy", "b80", "f0.1"])), POINT, "spr40"]
    points = bm.reference_points(steady.fit, names, **basis).at_overall.estimate
    f = {own: float(points.f.sel(point=own, **WHOLE)) for own in names}
    name = next(own for own in names if 0 < f[own] < (1.5 if own == names[0] else np.inf))
    for years in (120, 600):  # Some stocks take that long to settle.
        ahead = bm.forecast(steady.fit, years, f=name, point=name, stochastic=False, **basis)
        if np.allclose(ahead.estimate.ssb[-10:], ahead.estimate.ssb[-1], 1e-5, 1e-7):
            break
    last, point = ahead.estimate.isel(year=-1), points.sel(point=name)
    assert_allclose(last.ssb, point.ssb.transpose(*last.ssb.dims), 1e-4, 1e-6, err_msg=name)
    assert_allclose(_counted(last, steady.case), point["yield"].sel(WHOLE), 1e-4, err_msg=name)


def data_without_error_are_what_the_likelihood_expects(subject):
    subject = subject.unramped

    def exactly(source, observation, given, rng):
        with mock.patch.object(type(observation.error), "draw", return_value=given[0]):
            return draw_series(source, observation, given, rng)

    spy = {"autospec": True, "side_effect": SimulatedData.update}
    update = mock.patch.object(SimulatedData, "update", **spy)
    with mock.patch("bayesmas.simulation.observing.draw_series", exactly), update as updated:
        simulation = bm.simulate(subject.fit, truth="estimate", years=2, f=[0.15, 0.25], seed=1)
    case, truth = simulation.case, simulation.values
    assert_allclose(truth.ssb[:-2], subject.results["ssb"], rtol=1e-7, atol=1e-9)
    model = assemble(case, "nuts", centred=False, settled=subject.stock.parameters.settled)
    stock, observations = model.assessment.stock, model.assessment.observations
    # An estimated F has no true parameters in the new years, so the model is told it.
    fleets = [case.fleets[fleet].fishing for fleet, _ in stock.fisheries.names]
    free = [own.kind == "estimated" and not isinstance(own.f, By | float) for own in fleets]
    first = np.unique(stock.fisheries.fishery_index, return_index=True)[1]
    rates, given = updated.call_args.args[1][0][..., first], stock.drivers.catch_or_f
    told = {given: given[-2:].set(pt.where(np.array(free), rates, given[-2:]))}
    values = matched(truth, model)
    tensors = [model["ssb"], *(pt.as_tensor(own.expected) for own in observations.values())]
    tape = Tape({model[name]: own for name, own in values.items()}, tensors, told)
    ssb, *expected = tape(tape.start)
    assert_allclose(ssb, truth.ssb, rtol=1e-6, atol=1e-9)
    for (name, observation), own in zip(observations.items(), expected, strict=True):
        if not name.endswith("stock_assignments"):  # What these expect depends on the fish drawn.
            assert_allclose(observation.observed, own, rtol=1e-5, atol=1e-6, err_msg=name)
    for source in subject.case.outline.sources:
        if source.fitted and "year" in source.rows and {LAST - 1, LAST} <= {*source.rows.year}:
            later = next(own for own in case.outline.sources if own.name == source.name)
            assert later.rows.year.max() == LAST + 2, f"{source.name} did not go on"


def perfect_knowledge_gives_the_forecast(subject):
    options = subject.rng.choice([{}, {"most_change": 0.1}, {"ramp": "catch"}])
    rule = bm.ControlRule(f=0.3, trigger=1.2, cutoff=0.2, **options)
    strategy = bm.Strategy(estimator=bm.Shortcut(sigma=0), rule=rule)
    operating = bm.OperatingModel(subject.fit, truth="estimate")
    sizes = {"years": 3, "replicates": 1, "executor": "serial", "progress": False}
    with the_same_future():
        managed = bm.mse(operating, {"perfect": strategy}, point=POINT, seed=1, **sizes).draws
    ahead = subject.forecaster.run({"rule": rule}).draws.isel(draw=0)
    for name in ("ssb", "catch", "f"):
        own = managed[name].isel(operating_model=0, strategy=0, replicate=0)
        assert_allclose(own.transpose(*ahead[name].dims), ahead[name], 1e-5, 1e-9, err_msg=name)


def _numbers(value, path=()):
    """The path of each key whose value is a number, a switch or a list of numbers."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(item, (*path, key))
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for i, item in enumerate(value):
            yield from _numbers(item, (*path, i))
    elif isinstance(value, bool | int | float) or {*map(type, value)} == {float}:
        yield path


def _altered(value):
    if isinstance(value, bool | int):
        return not value if isinstance(value, bool) else value + 1
    if isinstance(value, list):  # Some lists are relative, so each number changes by its own share.
        return [item * (0.93 - 0.01 * i) for i, item in enumerate(value)]
    return 0.93 * value or 0.1


def _advice(subject):
    return bm.results(subject.fit, years=1, catch=10.0, stochastic=False).draws


def _is_dormant(path, holder, keys):
    """Whether a key acts only in a state that this case does not reach."""
    match path:
        case (*_, "hold"):  # In years to come, which other invariants add.
            return holder["years"][-1] == LAST
        case (*_, "longest"):  # Once some tags have been out for that long.
            first = min(row["year"] for row in keys["tables"]["tag_releases"])
            return first + holder["longest"] > LAST
        case (*_, "spawning_time"):  # Without the key that stands in its place.
            return "mortality_before_spawning" in keys.get("compatibility", {})
        case (*_, "added_spawners"):  # Below the breakpoint of a hockey stick.
            kinds = {own["recruitment"]["kind"] for own in keys["populations"].values()}
            return kinds <= {"hockey_stick", "mean"}
    return "hybrid_f" in path  # Where F is far higher than it is here.


def every_key_matters_or_is_refused(subject, keys=3):
    """Of a case's many keys, a few are tried."""
    paths = list(_numbers({n: own for n, own in subject.keys.items() if n != "tables"}))
    before = subject.density.tape(subject.point)[0]
    for i in subject.rng.choice(len(paths), keys, replace=False):
        changed = holder = json.loads(json.dumps(subject.keys))
        for key in paths[i][:-1]:
            holder = holder[key if isinstance(holder, list) else str(key)]
        if _is_dormant(paths[i], holder, subject.keys):
            continue
        holder[str(paths[i][-1])] = _altered(holder[str(paths[i][-1])])
        try:
            case = bm.Case(**changed)
            model = bm.build(case, method="map")
        except bm.InputError:
            continue
        idle, key = subject.case.outline.idle_keys.keys(), ".".join(map(str, paths[i]))
        if case.outline.idle_keys.keys() - idle or key in idle:
            continue  # The case says so.
        if paths[i][0] == "analysis":
            same = _advice(subject).equals(_advice(Subject(changed, subject.seed)))
            assert not same, f"{key} changes no advice"
            continue
        density = Density(model, "map")
        if density.names != subject.density.names or density.tape(subject.point)[0] != before:
            continue
        results = Evaluation(model, {v.name: v for v in model.deterministics})(subject.values)
        same = all(np.array_equal(own, subject.results.get(name)) for name, own in results.items())
        same = same and _advice(subject).equals(_advice(Subject(changed, subject.seed)))
        assert not same, f"{key} changes nothing"


def a_case_reads_back_as_it_was_written(subject):
    with tempfile.TemporaryDirectory() as folder:
        bm.save(subject.case, folder)
        assert bm.load(folder) == subject.case
    assert case_file.from_json(case_file.to_json(subject.case, defaults=True)) == subject.case


INVARIANTS = (
    numbers_are_conserved_and_catches_add_up,
    a_peel_stepped_forward_gives_the_whole_fit,
    forecasts_by_f_and_by_its_catch_agree,
    fishing_at_a_point_for_ever_reaches_it,
    data_without_error_are_what_the_likelihood_expects,
    perfect_knowledge_gives_the_forecast,
    every_key_matters_or_is_refused,
    a_case_reads_back_as_it_was_written,
)


def failures(keys, seed, invariants=INVARIANTS):
    """What each invariant that does not hold for this case raised, by its name."""
    found = {}
    with warnings.catch_warnings(action="ignore"):
        try:
            subject = Subject(keys, seed)
        except Exception:
            return {"the_case_is_valid": traceback.format_exc()}
        for invariant in invariants:
            subject.rng = np.random.default_rng([seed, INVARIANTS.index(invariant)])
            try:
                invariant(subject)
            except Exception:
                found[invariant.__name__] = traceback.format_exc()
    return found
