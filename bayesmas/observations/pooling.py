"""Arranging the rows of a composition as samples, and pooling their sparse bins."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmas.case.axes import positions
from bayesmas.case.data.rows import Frame, Reader

JOINT = "joint"
_ROUNDING = 0.05
_NOT_OF_THE_SAMPLE = ("row", "proportion", "sample_size", "use")


@dataclass(frozen=True)
class Samples:
    """`rows` has one row a sample; its `sex` is blank, one sex, or "joint"."""

    rows: Frame
    bins: tuple[Any, ...]
    proportions: Any
    """[sample, cell]. Cells are the bins, then the bins again for males in joint samples."""
    target: Any
    """[sample, sex, bin]: the cell that it counts towards, or -1."""
    ageing: Any = None
    doubts: tuple[str, ...] = ()
    conversion: Any = None

    @property
    def mask(self) -> Any:
        mask = np.zeros((len(self.rows), self.proportions.shape[1] + 1), dtype=bool)
        mask[np.arange(len(mask))[:, None, None], self.target] = True
        return mask[:, :-1]


def arrange(
    cells: Frame, reader: Reader, column: str | None, bins: Any, options: Any, sexes: Any
) -> Samples:
    """`column` holds the bins, if there is more to a cell than its sex."""
    cells = cells[cells.sample_size != 0]
    keys = [name for name in cells if name not in (*_NOT_OF_THE_SAMPLE, column, "sex")]
    sexed = cells.sex.isin(("female", "male"))
    cells = cells.assign(sex=cells.sex.where(sexed, ""), sexed=sexed)
    telling = [key for key in keys if cells[key].nunique(dropna=False) > 1]
    groups = cells.groupby([*telling, "sexed" if options.joint_sexes else "sex"], dropna=False)
    which = groups.ngroup().to_numpy()
    rows = cells.iloc[np.unique(which, return_index=True)[1]].reset_index(drop=True)
    joint = (groups.sex.nunique().to_numpy() > 1) | (column is None)
    rows = rows.assign(sex=rows.sex.where(~joint, JOINT))

    observed = np.zeros((len(rows), 1 + joint.any(), len(bins)))
    place = positions(cells[column], bins) if column else 0
    observed[which, (joint[which] & (cells.sex == "male")).to_numpy(dtype=int), place] = (
        cells.proportion
    )
    sums = observed.sum(axis=(1, 2))
    reader.complain(
        rows[sums == 0], "this sample is all zeros. Remove it, or set sample_size to 0."
    )
    reader.complain(
        rows[groups.sample_size.nunique().to_numpy() > 1], "one sample has two sample sizes."
    )
    sizes = groups.sample_size.max().to_numpy()
    counts = (observed % 1 == 0).all(axis=(1, 2)) & (sums != 1) & (sums != 100)
    message = "give a sample_size: these may be proportions or percentages, not counts."
    reader.complain(rows[np.isnan(sizes) & ~counts], message)
    doubts = tuple(_doubts(rows[sums != sizes], observed[sums != sizes])) if column else ()
    sizes = np.where(np.isnan(sizes), sums, sizes) * options.size_multiplier
    rows = rows.assign(sample_size=sizes).drop(
        columns=["proportion", "sexed", *filter(None, [column])]
    )

    observed = observed / np.maximum(sums, 1e-300)[:, None, None]
    pooled = np.zeros((len(rows), observed.shape[1] * len(bins)))
    target = np.full((len(rows), len(sexes), len(bins)), -1)
    for i, sex in enumerate(rows.sex):
        own = _pool(observed[i, : 1 + (sex == JOINT)], options)
        np.add.at(pooled[i], own.ravel(), observed[i, : len(own)].ravel())
        target[i, [sex in ("", JOINT, name) for name in sexes]] = own
    return Samples(rows, tuple(bins), pooled, target, doubts=doubts)


def _doubts(rows: Frame, observed: Any) -> Iterator[str]:
    """Rescaling to one would hide these signs that a table means something else."""
    rows, observed = rows[rows.sample_size.notna()], observed[rows.sample_size.notna().to_numpy()]
    for whole in (1, 100):
        off = abs(observed.sum(axis=(1, 2)) / whole - 1) > _ROUNDING
        even = (abs(observed.sum(axis=2) / whole - 1) <= _ROUNDING).sum(axis=1) == 2
        if even.any():
            yield (
                f"females and males each sum to {whole}, as in row {rows.row[even].iloc[0]}, which "
                "is fitted as an even sex ratio. If it is not, set joint_sexes = false."
            )
        elif 0 < off.sum() < off.size / 2:
            yield (
                f"most samples sum to {whole}, but not {off.sum()} of them, as in row "
                f"{rows.row[off].iloc[0]}. They are rescaled, and a missing bin counts as zero."
            )


def _pool(observed: Any, options: Any) -> Any:
    """[sex, bin]: the cell of each, after the young of both sexes and the tails are merged."""
    count = observed.shape[1]
    bins, shared = np.arange(count), min(options.combine_sexes_below, count) * (len(observed) - 1)
    merged = observed.copy()
    merged[0, :shared], merged[1:, :shared] = observed[:, :shared].sum(axis=0), 0
    cells = []
    for sex, shares in enumerate(merged):
        low, high = shared * sex, count - 1 - options.combine_top
        spread = np.count_nonzero(shares) > 1
        if not (spread or options.combine_top_always):
            high = count - 1
        if options.tail_compression is not None and spread:
            low = max(low, np.searchsorted(shares.cumsum(), options.tail_compression, "right"))
            above = np.searchsorted(shares[::-1].cumsum(), options.tail_compression, "right")
            high = min(high, count - 1 - above)
        low = min(low, count - 1)
        cells.append(sex * count + np.clip(bins, low, max(low, high)))
        cells[sex][: shared * sex] = cells[0][: shared * sex]
    return np.array(cells)
