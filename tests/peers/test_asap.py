"""Three real assessments in ASAP's format: two neighbouring stocks, and yellowtail flounder."""

import json

import pandas as pd
import pytest
from known_stock import lognormal, normal
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.cli import main

pytestmark = [pytest.mark.slow, needs_peers]

FOLDER = PEER_DATA / "asap"
WINTER = 1 / 3


@pytest.mark.parametrize("stock", ["north", "south", "yellowtail"])
def test_each_file_converges_at_its_mode(stock, tmp_path):
    arguments = ["fit", str(FOLDER / f"{stock}.dat"), "--method", "map", "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["converged"]
    assert run["max_gradient"] < 1e-4
    assert not any("Hessian" in warning for warning in run["warnings"])


def in_seasons(case):
    """The files are yearly, so catch is shared out by each season's length, and taken exactly."""
    seasons, catch = {"winter": WINTER, "summer": 1 - WINTER}, case.tables["catch"].to_frame()
    parts = [catch.assign(season=name, catch=catch.catch * part) for name, part in seasons.items()]
    changes = {"seasons": seasons, "tables.catch": pd.concat(parts).drop(columns="cv")}
    changes |= {"biology.spawning": {"summer": 1}, "biology.spawning_time": 0.25}
    for name in case.fleets:
        changes |= {f"fleets.{name}.fishing": "solved", f"fleets.{name}.season": "summer"}
    for name, survey in case.surveys.items():
        season = "winter" if survey.timing < WINTER else "summer"
        changes[f"surveys.{name}.season"] = season
        changes[f"surveys.{name}.timing"] = (
            survey.timing - WINTER * (season == "summer")
        ) / seasons[season]
    return case.replace(changes)


def north_and_south():
    """Some northern fish winter in the south, and all go home to spawn."""
    case = in_seasons(bm.load([FOLDER / "north.dat", FOLDER / "south.dat"]))
    leaving = {"prior": "dirichlet", "concentration": {"to": [7, 3]}}
    movement = {
        "winter": {"to": {"north": 1}},
        "summer": {"area": {"north": leaving, "south": "stay"}},
    }
    pooled = {"by": "population", "spread": 0.15}
    # Under ASAP's flat bounds, a logistic that rises within one age could be a step of any slope.
    slopes = {
        f"fleets.{name}.selectivity.scale.year.{year}": lognormal(0.6, 0.2)
        for name, fleet in case.fleets.items()
        for year in fleet.selectivity.scale.values
    }
    return case.replace(
        slopes
        | {
            "parameters": {"M": lognormal(0.4, 0.2, **pooled), "sd": lognormal(0.6, 0.4, **pooled)},
            "biology.natural_mortality": "M",
            "biology.recruitment.deviations.sigma": "sd",
            "populations.north.habitat": ["north", "south"],
            "populations.north.movement": {"season": movement},
        }
    )


def test_north_and_south_converge_as_one_case_with_pooling_and_seasonal_movement():
    assert bm.fit(north_and_south(), seed=1, progress=False).converged


def yellowtail():
    recruitment = "populations.yellowtail.recruitment"
    process = {"kind": "ar1", "sigma": lognormal(1, 0.5), "centred": True}
    effect = {"covariate": "cpi", "lag": 1, "coefficient": normal(0, 1)}
    return bm.load(FOLDER / "yellowtail.dat").replace(
        {
            "tables.environment": pd.read_csv(FOLDER / "cold_pool_index.csv"),
            "environment": {"cpi": {"process": process, "se_column": "CPI_sigma"}},
            f"{recruitment}.multiplier": {"base": 1, "effects": [effect]},
            f"{recruitment}.deviations.sigma": lognormal(1, 0.5),
        }
    )


def test_yellowtail_converges_with_the_cold_pool_as_a_latent_covariate():
    # The effect trades off against every deviation, and needs some thousands of draws.
    fit = bm.fit(yellowtail(), seed=1, max_draws=20_000, progress=False)
    assert fit.converged
    spread = fit.posterior["environment.cpi"].std(("chain", "draw")).to_series()
    assert spread.loc[1973:2011].max() < spread.loc[2012:].min()
