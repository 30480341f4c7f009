"""What we rely on inside PyTensor and PyMC. A failure here names what a new release changed."""

import ast
import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from packaging.requirements import Requirement
from pytensor.gradient import zero_grad
from pytensor.raise_op import Assert

import bayesmas
from bayesmas.engine import internals
from bayesmas.engine.tape import Tape
from bayesmas.model import pymc_internals

PACKAGE = Path(bayesmas.__file__).parent
PUBLIC = re.compile(
    r"pytensor(\.tensor|\.graph(\.basic|\.replace|\.traversal)?|\.compile\.ops)?"
    r"|pymc(\.distributions)?"
    r"|numba(\.extending)?|nutpie|arviz|arviz_stats\.base|xarray"
)
HOMES = {
    "pytensor": {"engine/internals.py", "engine/kernel.py", "engine/jit.py", "engine/tape_op.py"},
    "pymc": {"model/pymc_internals.py"},
    "numba": {f"engine/{name}.py" for name in ("cache", "jit", "lanes", "spans", "views")},
    "nutpie": {"inference/chains.py"},
    "xarray": {"inference/storage.py"},
    "arviz_stats": set(),
}


def test_the_inside_of_each_dependency_is_imported_only_where_it_belongs():
    strays = []
    for path in PACKAGE.rglob("*.py"):
        name, text = path.relative_to(PACKAGE).as_posix(), path.read_text("utf-8")
        for node in ast.walk(ast.parse(text)):
            module = (node.module or "") if isinstance(node, ast.ImportFrom) else ""
            homes = HOMES.get(module.partition(".")[0])
            if homes is not None and name not in homes and not PUBLIC.fullmatch(module):
                strays.append(f"{name}: {module}")
    assert strays == []


@pytest.mark.parametrize("name", ["pytensor", "pymc", "numba", "nutpie", "arviz", "arviz-stats"])
def test_no_later_minor_release_than_the_tested_one_is_allowed(name):
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    (allowed,) = (r.specifier for r in map(Requirement, project["dependencies"]) if r.name == name)
    major, minor = map(int, version(name).split(".")[:2])
    assert version(name) in allowed
    assert f"{major}.{minor + 1}" not in allowed


def test_common_operations_are_known_by_their_classes_and_need_no_callback():
    x = pt.tensor(shape=(3, 3))
    graph = pt.logsumexp(x[[0, 2]].inc(1) @ x.T[::-1].cumsum(0)) + pt.stack([x, 1 - (x > 0)]).max()
    density = pm.logp(pm.TruncatedNormal.dist(x[0, 0], 1, lower=0), x[1]).sum()
    assert not Tape({x: np.ones((3, 3))}, [graph + density])._recorder.callbacks


def test_a_check_of_parameters_is_told_from_an_assertion_and_a_view_from_a_cut_gradient():
    x = pt.dscalar()
    check = pm.distributions.dist_math.check_parameters(x, x > 0)
    assert internals.means_impossible(check.owner.op)
    assert not internals.means_impossible(Assert())
    assert internals.is_identity(pt.tensor_from_scalar(pt.scalar_from_tensor(x)).owner.op)
    assert not internals.is_identity(zero_grad(x).owner.op)


def test_stabilising_rewrites_work_on_a_copy():
    x = pt.dscalar()
    graph = pt.log(1 - pt.sigmoid(x))
    found = Tape({x: 40.0}, [*internals.stabilised([graph]), graph])([40.0])
    assert found == [pytest.approx(-40), -np.inf]


def test_a_shape_is_fixed_unless_values_decide_it():
    x = pt.tensor(shape=(4,))
    assert internals.fixed_shape(pt.zeros((x.shape[0] + 1,))) == (5,)
    assert internals.fixed_shape(x[x > 0]) is None


def test_pymcs_copies_of_a_model_keep_the_tags_of_its_variables():
    with pm.Model() as model:
        pm.Normal("x", pm.Normal("mean")).tag.kept = "yes"
    for copy in (model.copy(), pm.do(model, {"mean": 1.0}), pm.observe(model, {"x": 1.0})):
        assert copy["x"].tag.kept == "yes"


def test_pymc_gives_a_default_transform_and_a_density_with_its_jacobian():
    variable, value = pm.Exponential.dist(2.0), pt.dscalar()
    transform = pymc_internals.default_transform(variable)
    terms = pymc_internals.conditional_log_densities(
        {variable: value}, {variable: transform}, [3 * variable], jacobian=True
    )
    np.testing.assert_allclose(
        Tape({value: 1.0}, terms)([1.0]), [np.log(2) - 2 * np.e + 1, 3 * np.e]
    )
