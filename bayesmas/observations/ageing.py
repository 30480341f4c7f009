"""From true ages to the age bins of the data, with or without ageing error."""

from typing import Annotated, Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, POPULATION, Tensor, normal_cdf, reshape, shape_of, total
from bayesmas.case.data.rows import KEY, POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.parameters.parameter import Domain, Over, Parameter, Positive
from bayesmas.case.spec import Spec
from bayesmas.errors import InputError, suggest

TABLE = "ageing_error"
_TRUE = {"ageing_error": KEY, "true_age": Column(required=True, key=True)}
MATRIX = Layout(_TRUE | {"age": Column(required=True, key=True), "share": Column()}, "share", "age")
NORMAL = Layout(_TRUE | {"mean": Column(domain=Domain()), "sd": POSITIVE}, "sd")


class Ageing(Spec):
    """Ageing error that may be estimated: a fish of age a is read as a + 0.5 + `bias`, ± `sd`."""

    bias: Annotated[Parameter, Over("year", "age")] = 0.0
    sd: Annotated[Positive, Over("year", "age")]

    def matrices(self, rows: Frame, case: Any, bins: Any, tails: bool) -> Tensor:
        """As `ageing_matrices`, once the parameters are arrays."""
        ages = arrays.along(AGE, case.labels["age"])
        edges = np.asarray(bins[1:] if tails else [*bins, bins[-1] + 1], dtype=float)
        below = normal_cdf((arrays.along(arrays.TO, edges) - ages - 0.5 - self.bias) / self.sd)
        below = reshape(below, -1, ages.size, edges.size)
        if tails:
            below = arrays.join([np.zeros((1, 1, 1)), below, np.ones((1, 1, 1))], 2)
        shares = below[:, :, 1:] - below[:, :, :-1]
        return arrays.pick(shares, 0, (rows.year - case.years[0]).to_numpy(dtype=int))


def check_unnamed(rows: Frame, reader: Reader) -> None:
    message = "this series has its own ageing, so a row cannot name an ageing_error."
    reader.complain(rows[rows.ageing_error != ""], message)


def binned(values: Any, bins: Any, tails: bool) -> Any:
    """[value, bin]: one where the value is in the bin. `bins` are lower edges."""
    place = np.searchsorted(bins, values, side="right") - 1
    member = np.maximum(place, 0)[:, None] == np.arange(len(bins))
    return member * (tails | ((values >= bins[0]) & (values < bins[-1] + 1)))[:, None] * 1.0


def ageing_matrices(
    rows: Frame, reader: Reader, tables: Any, choice: str | bool, bins: Any, tails: bool
) -> Any:
    """[row, true age, bin], or with one row if all are alike.

    The table gives shares of each true age read as each age, or a normal's mean and sd. Its
    `ageing_error` column names several definitions, which rows then choose among.
    """
    ages = np.array(tables.case.labels["age"])
    name = TABLE if choice is True else choice
    if choice is False or (choice is True and TABLE not in tables.case.tables):
        reader.complain(rows[rows.ageing_error != ""], "there is no table of ageing error in use.")
        return binned(ages, bins, tails)[None]
    source = tables.reader(name, "ageing_error").source
    normal = "sd" in tables.case.tables[name].columns
    defined = dict(list(tables.read(name, NORMAL if normal else MATRIX).groupby("ageing_error")))
    matrices = {}
    for key in rows.ageing_error.unique():
        if key not in defined:
            advice = suggest(key, defined).replace("{", "{{").replace("}", "}}")
            message = f'ageing_error "{{ageing_error}}" is not defined. {advice}'
            reader.complain(rows[rows.ageing_error == key], message)
            matrices[key] = binned(ages, bins, tails)
            continue
        if missing := set(ages) - set(defined[key].true_age):
            raise InputError(f"{source} has no row for true age {min(missing)}.")
        matrices[key] = (_normal if normal else _given)(defined[key], ages, bins, tails, source)
    if len(matrices) < 2:
        return np.array(list(matrices.values()))
    return np.array([matrices[key] for key in rows.ageing_error])


def _normal(rows: Frame, ages: Any, bins: Any, tails: bool, source: str) -> Any:
    rows = rows.set_index("true_age").loc[ages]
    mean = rows["mean"].fillna(rows.index.to_series() + 0.5).to_numpy()
    edges = np.r_[-np.inf, bins[1:], np.inf] if tails else np.r_[bins, bins[-1] + 1]
    return np.diff(normal_cdf((edges - mean[:, None]) / rows.sd.to_numpy()[:, None]), axis=1)


def _given(rows: Frame, ages: Any, bins: Any, tails: bool, source: str) -> Any:
    matrix = rows.pivot(index="true_age", columns="age", values="share").fillna(0).loc[ages]
    sums = matrix.sum(axis=1)
    if (wrong := abs(sums - 1) > 0.02).any():
        age = sums.index[wrong][0]
        raise InputError(f"{source}: the shares of true age {age:g} sum to {sums[age]:g}, not one.")
    return matrix.div(sums, axis=0).to_numpy() @ binned(matrix.columns.to_numpy(), bins, tails)


def as_read(at_age: Tensor, matrices: Any) -> Tensor:
    """[row, sex, bin], from an array by row with the axes of a case."""
    rows, ages = shape_of(at_age)[0], shape_of(at_age)[AGE]
    fish = reshape(total(at_age, POPULATION, AGE - 1), rows, -1, ages)
    if not arrays.is_fixed(matrices):
        return fish @ matrices[0] if shape_of(matrices)[0] == 1 else fish @ matrices
    exact = len(matrices) == 1 and np.array_equal(matrices[0], np.eye(ages))
    return fish if exact else fish @ matrices
