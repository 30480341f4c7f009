"""Values per recruit as Chebyshev series in log(F + M), which are cheap to search.

They are smooth in F, with their nearest pole at about -M, so some twenty terms reach `ACCURACY`.
The kinks where a population collapses come later, from the curves, and are not interpolated.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning

ACCURACY = 1e-7
"""The size of the last two terms, as a share of the largest."""
_TOLERABLE = 1e-4
_DEGREES = (12, 16, 20, 24, 32, 48, 64, 128)
_DRAWS_TRIED_FIRST = 40

type Exact = Callable[[Floats, Any], dict[str, Floats]]


class Series:
    """`exact(f, draws)` gives arrays at some points. `largest` F and `mortality` are by draw."""

    def __init__(self, exact: Exact, largest: Floats, mortality: Floats) -> None:
        self._exact, self._offset = exact, mortality
        self._width = np.log1p(largest / mortality)
        draws = np.arange(len(largest))
        for degree in _DEGREES:
            few = draws[:: 1 + len(draws) // _DRAWS_TRIED_FIRST]
            if degree == _DEGREES[-1] or _converged(self._terms(degree, few)):
                self.degree, self.terms = degree, self._terms(degree, draws)
                """[draw, term, ...] by name."""
                if _converged(self.terms):
                    return
        if not _converged(self.terms, _TOLERABLE):
            message = f"Values per recruit have a kink in F, and may be off by over {_TOLERABLE:g}."
            warnings.warn(f"{message} A lower most_f may avoid it.", FitWarning, stacklevel=2)

    def _terms(self, degree: int, draws: Any) -> dict[str, Floats]:
        x = chebyshev.chebpts2(degree + 1)
        f = self._offset[draws, None] * np.expm1(self._width[draws, None] * (x + 1) / 2)
        inverse = np.linalg.inv(chebyshev.chebvander(x, degree))
        return {
            name: (inverse @ values.reshape(*f.shape, -1)).reshape(*f.shape, *values.shape[1:])
            for name, values in self._exact(f.ravel(), np.repeat(draws, x.size)).items()
        }

    def basis(self, f: Floats, draws: Any) -> Floats:
        """[..., term]: what multiplies each term at these F. It is NaN beyond the largest."""
        x = 2 * np.log1p(f / self._offset[draws]) / self._width[draws] - 1
        inside = np.where(x <= 1 + 1e-12, x, np.nan)
        return np.ascontiguousarray(chebyshev.chebvander(inside, self.degree))

    def at(self, name: str, basis: Floats) -> Floats:
        """[draw, any, ...], from a basis of [draw, any, term]. None of the values is negative."""
        terms = self.terms[name]
        values = np.maximum(basis @ terms.reshape(*terms.shape[:2], -1), 0)
        return np.reshape(values, (*basis.shape[:2], *terms.shape[2:]))


def _converged(terms: dict[str, Floats], accuracy: float = ACCURACY) -> bool:
    return not any(
        (abs(own[:, -2:]).max(axis=1) > accuracy * abs(own[:, :3]).max(axis=1)).any()
        for own in terms.values()
    )
