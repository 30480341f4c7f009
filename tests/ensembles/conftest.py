"""Cases so simple that their likelihoods and posteriors have closed forms."""

import numpy as np
import pytest

import bayesmas as bm
from bayesmas.ensembles.sets import model_set


@pytest.fixture(scope="session")
def level_case():
    """An unfished stock of one recruit a year, so that an index measures only its catchability."""

    def make(index=(3.0, 2.0, 5.0, 2.5, 4.0, 3.5), median=1.0, sigma=0.5, se=0.4, **options):
        recruitment = {"kind": "mean", "unfished_recruitment": 1, "deviations": "none"}
        life = {"natural_mortality": 0.2, "weight": 1, "maturity": 1, "recruitment": recruitment}
        if not options.get("analytic"):
            options["catchability"] = bm.LogNormal(median=median, sigma=sigma)
        years = np.arange(len(index)) + 1
        return bm.Case(
            years=(1, len(index)),
            ages=(1, 2),
            biology=life,
            surveys={"s": {"data": {"index": {"units": "recruitment", **options}}}},
            tables={"index": {"year": years, "index": index, "se": [se] * len(index)}},
        )

    return make


@pytest.fixture(scope="session")
def mortality_fits():
    """Of one_stock, whose data were simulated with a natural mortality of 0.2."""
    case = bm.load("one_stock").replace({"biology.recruitment.deviations.sigma": 0.5})
    models = model_set(case, {"biology.natural_mortality": [0.1, 0.2, 0.35]})
    fitted = models.fit(method="map", draws=200, seed=1, executor="serial", progress=False)
    return dict(zip(["low", "true", "high"], fitted.values(), strict=True))
