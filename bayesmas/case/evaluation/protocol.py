"""What the forms of a parameter may ask of the evaluator that is working them out."""

from collections.abc import Mapping
from typing import Any, Protocol

from bayesmas.case.arrays import Tensor
from bayesmas.case.axes import Scope
from bayesmas.case.parameters.parameter import By, Deviations, Domain


class Evaluating(Protocol):
    """`evaluate.Evaluator` has these methods, and says what each does."""

    case: Any

    def value(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor: ...

    def deviations(self, spec: Deviations, path: str, scope: Scope) -> Tensor: ...

    def covariate(self, name: str, years: Any) -> Tensor: ...

    def varied(
        self, base: Tensor, changes: Mapping[str, Tensor], link: Domain, path: str, scope: Scope
    ) -> Tensor: ...

    def summed_to_one(self, row: Tensor, path: str) -> Tensor: ...

    def widen(self, array: Tensor, scope: Scope) -> Tensor: ...

    def checked(self, value: Tensor, path: str, domain: Domain) -> Tensor: ...

    def require(self, scope: Scope, dimension: str, path: str) -> None: ...

    def chose(self, path: str, spec: By, keys: Any) -> None: ...
