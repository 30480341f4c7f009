"""Defaults that give way to what a case states under `analysis`.

Each is an ordinary value, and acts as one where the case is silent. Being one particular object, it
can be told from the same value given on purpose.
"""


class _Name(str):
    pass


class _Share(float):
    pass


class _Count(int):
    pass


DEFAULT_POINT: str = _Name("msy")
DEFAULT_LIMIT: float = _Share(0.5)
DEFAULT_YEARS: int = _Count(10)
PROXY = "spr40"
"""Stands in for MSY where there is no stock-recruit curve, unless the case names another point."""


def is_default(value: object) -> bool:
    return value is None or isinstance(value, _Name | _Share | _Count)
