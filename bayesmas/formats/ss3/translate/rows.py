"""Which rows of the data file are fitted, and the super-periods that some of them stand for."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from bayesmas.formats.ss3.data_rows import Timed
from bayesmas.formats.ss3.translate.draft import Draft, Keys

PERIODS = "periods"


def own_rows[R: Timed](draft: Draft, rows: Iterable[R], fleet: int) -> list[R]:
    return [row for row in rows if abs(row.fleet) == fleet and row.year >= draft.years[0]]


def fitted[R: Timed](draft: Draft, rows: Iterable[R], fleet: int) -> list[R]:
    """A fleet's rows that count towards the likelihood, given a lambda above zero."""
    return [row for row in rows if row.fleet == fleet and row.year in draft.years]


def super_periods[R: Timed](
    draft: Draft, rows: Iterable[R], fleet: int, weight: Callable[[R], float], by_time: bool = False
) -> dict[int, Keys]:
    """Add a fleet's super-periods to their table, and name each by the `id` of its fitted row.

    That row has a weight of one, and each of the others has `weight`. With `by_time`, a row that
    is of a whole season counts by the season's length too.
    """
    names: dict[int, Keys] = {}
    period: list[R] = []
    for row in own_rows(draft, rows, fleet):
        if period or row.month < 0:
            period.append(row)
        if row.month < 0 and len(period) > 1:
            names |= _period(draft, period, weight, by_time)
            period = []
    if period:
        draft.refuse(period[0], "a super-period that never ends", "Make its last month negative.")
    return names


def _period[R: Timed](
    draft: Draft, rows: list[R], weight: Callable[[R], float], by_time: bool
) -> dict[int, Keys]:
    observed = [row for row in rows if row.fleet > 0]
    if not observed:
        return {}
    if len(observed) > 1 or any(row.year not in draft.years for row in rows):
        draft.refuse(rows[0], "a super-period with several fitted rows, or past the last year,")
        return {}
    weights: dict[tuple[tuple[str, object], ...], float] = defaultdict(float)
    for row in rows:
        place = {key: value for key, value in draft.place(row).items() if key != "fleet"}
        span = 1.0
        if by_time and "timing" not in place:
            span = draft.step * float(draft.durations[draft.moment(abs(row.month))[0]])
        weights[tuple(place.items())] += span * (1.0 if row.fleet > 0 else weight(row))
    table = draft.tables.setdefault(PERIODS, [])
    name = {"sample": f"period_{len({row['sample'] for row in table}) + 1}"}
    table += [name | dict(place) | {"weight": w} for place, w in weights.items() if w > 0]
    return {id(observed[0]): name}
