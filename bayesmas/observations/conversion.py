"""From the length bins of the model to the bins of data that were measured in another way."""

from typing import Any

import numpy as np

from bayesmas.case.data.rows import KEY, REQUIRED_KEY, Column, Layout
from bayesmas.case.parameters.parameter import Domain
from bayesmas.errors import InputError

CONVERSION = Layout(
    {"season": KEY, "sex": KEY, "length": REQUIRED_KEY, "bin": REQUIRED_KEY}
    | {"share": Column(required=True, domain=Domain())},
    "share",
    "bin",
)


def conversion_matrix(tables: Any, name: str, bins: Any) -> Any:
    """What a fish adds to each of `bins`, which lie along `to`, over the axes of a case.

    Without `bins`, as for a series that has no rows, they are those of the table.
    """
    case, reader = tables.case, tables.reader(name, "conversion")
    rows = tables.read(name, CONVERSION)
    bins = sorted(set(rows.bin)) if bins is None else bins
    length = abs(rows.length.to_numpy()[:, None] - np.array(case.lengths)) < 1e-6
    place = rows.bin.to_numpy()[:, None] == np.array(bins)
    reader.complain(rows[~length.any(axis=1)], "no length bin of the case starts at {length}.")
    reader.complain(rows[~place.any(axis=1)], "the data have no bin {bin}.")
    season, sex = (
        np.transpose([rows[axis].isin(["", label]) for label in case.labels[axis]])
        if (rows[axis] != "").any()
        else np.ones((len(rows), 1))
        for axis in ("season", "sex")
    )
    weighted = place * rows.share.to_numpy()[:, None]
    matrix = np.einsum("ns,nx,nl,nb->sxlb", season * 1.0, sex * 1.0, length * 1.0, weighted)
    if not (matrix.sum(axis=(2, 3)) > 0).all():
        raise InputError(f'the table "{name}" needs shares for every season and sex.')
    return matrix[None, :, None, None, :, None, None]
