import re
import tomllib
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from known_stock import BIOLOGY, YEARS, at, build, fleet, lognormal, small

import bayesmas as bm

MANUAL = (Path(__file__).parents[2] / "docs" / "parameters.md").read_text(encoding="utf-8")
EXAMPLES = [text for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.S) if "grid" not in text]


@pytest.mark.parametrize("text", EXAMPLES, ids=lambda text: text.partition("\n")[0])
def test_each_example_in_the_manual_is_a_model_with_spawners(text):
    fields = tomllib.loads(text)
    if "environment" in fields:
        fields["tables"] = {"environment": {"year": YEARS, "temperature": np.sin(YEARS)}}
    structure = {
        "populations": ["a", "b"],
        "areas": ["north", "south"],
        "seasons": ["winter", "summer"],
    }
    fields["biology"] = BIOLOGY | fields["biology"]
    model = build(bm.Case(years=(2001, 2006), ages=(1, 4), **structure, **fields))
    assert (at(model, model["ssb"]).sum(axis=2) > 0).all()


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_a_saved_fit_rebuilds_the_model_of_its_parameters(tmp_path):
    field = {"kind": "ar1", "sigma": 0.1, "by": "age", "age_correlation": 0.5, "centred": True}
    biology = {"natural_mortality": {"base": "M", "deviations": field}, "movement": bm.Dirichlet()}
    mixed = bm.Mixture(components=[pm.Weibull.dist(3, 0.3), lognormal(0.3, 1)], weights=[2, 1])
    parameters = {"M": lognormal(0.2, 0.3, by="area", spread=0.1)}
    case = small(biology, areas=["a", "b"], parameters=parameters, fleets={"trawl": fleet(mixed)})
    bm.fit(case, method="map", seed=1, draws=10, progress=False).save(tmp_path / "fit.nc")
    fit = bm.open_fit(tmp_path / "fit.nc")
    assert fit.case == case
    values = {variable.name: fit.posterior[variable.name] for variable in fit.model.free_RVs}
    np.testing.assert_allclose(at(fit.model, fit.model["ssb"], values), fit.posterior.ssb.squeeze())
