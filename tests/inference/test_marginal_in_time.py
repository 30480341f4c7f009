import numpy as np
import pytest
from sam_model import Sam

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.marginal import Marginal
from bayesmas.inference.marginal_bands import Bands
from bayesmas.inference.marginal_in_time import MarginalInTime, marginal_of

SIMPLE = {"fleets": 1, "errors": "ID", "tags": False, "power": False, "plus_group": True}


def density_of(folder, years=14, changes=None, **options):
    case = bm.load(Sam(2, years, **SIMPLE | options).write(folder))
    return Density(bm.build(case.replace(changes or {}), method="marginal"), "marginal")


def test_a_few_differences_give_a_banded_hessian_and_the_band_of_its_inverse():
    rng = np.random.default_rng(0)
    block = rng.permutation(np.repeat(np.arange(9), [5, 3, 4, 4, 2, 4, 4, 4, 3]))
    random = np.arange(block.size) != 7
    near = (abs(block - block[:, None]) <= 1) & np.outer(random, random)
    hessian = rng.normal(size=near.shape) * near
    hessian = hessian + hessian.T + 12 * np.eye(block.size)
    bands = Bands(random, block)
    factor = bands.factor(bands.hessian(lambda x: (0, -x @ hessian), np.zeros(block.size), None))
    inverse = np.linalg.inv(hessian) * np.outer(random, random)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(hessian)[1] - np.log(12))
    np.testing.assert_allclose(factor.root() @ factor.root().T, inverse, atol=1e-12)
    local = factor.local_root()
    assert local.shape[1] <= 10
    np.testing.assert_allclose((local @ local.T)[near], inverse[near], atol=1e-12)


@pytest.mark.parametrize(("recruitment", "first_age"), [(0, 1), (2, 2)])
def test_the_band_in_time_gives_what_the_dense_hessian_does(tmp_path, recruitment, first_age):
    density = density_of(tmp_path, recruitment=recruitment, first_age=first_age)
    marginal = marginal_of(density, density.random)
    assert isinstance(marginal, MarginalInTime)
    found = marginal.at(density.start)
    dense = Marginal(density.gradient, density.random, density.scale).at(found.point)
    assert found.value == pytest.approx(dense.value, abs=1e-3)
    np.testing.assert_allclose(found.point, dense.point, atol=1e-6)
    np.testing.assert_allclose(found.gradient, dense.gradient, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(found.shift, dense.shift, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(found.root @ found.root.T, dense.root @ dense.root.T, 1e-3, 1e-4)


def test_the_gradients_for_one_value_do_not_grow_with_the_years(tmp_path):
    counts = []
    for years in (14, 56):
        density = density_of(tmp_path / str(years), years, recruitment=0, corFlag=2)
        marginal = marginal_of(density, density.random)
        point, before = marginal.at(density.start).point, density.work
        marginal.at(point + 1e-3 * ~density.random)
        counts.append((density.work - before) / density.cost)
    assert counts[1] < 1.2 * counts[0]


def test_a_model_whose_distant_years_touch_gets_the_dense_hessian(tmp_path):
    analytic = {"surveys.survey3.data.index": {"analytic": True, "extra_se": 0.2}}
    density = density_of(tmp_path, changes=analytic, recruitment=0, biomass=5)
    assert not isinstance(marginal_of(density, density.random), MarginalInTime)
