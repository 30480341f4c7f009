"""Changing the plain data of a case at a dotted path."""

from collections.abc import Mapping
from typing import Any

from bayesmas.case.axes import ORDERED, Labels
from bayesmas.case.data.table import label
from bayesmas.case.spec import Spec, plain
from bayesmas.errors import InputError, suggest


def listed_name(dimension: str, name: Any) -> str:
    """What an item of a list by age, year or length is called, as age.2 is the third item."""
    return f"{dimension}_{label(name)}"


def assign(data: Any, spec: Any, path: str, value: Any, whole: str) -> None:
    """`spec` is the same part of the case with its defaults, which fill in what `data` omits."""
    _assign(data, spec, path, value, whole, getattr(spec, "labels", {}))


def _assign(
    data: Any, spec: Any, path: str, value: Any, whole: str, labels: Mapping[str, Labels]
) -> None:
    full = spec._entries(True) if isinstance(spec, Spec) else spec
    if isinstance(data, list):
        # An earlier change may have put this list where the case has something else.
        listed = full if isinstance(full, list | tuple) else data
        data, full = _Indexed(data), dict(_Indexed(list(listed)))
    if not isinstance(data, dict | _Indexed):
        raise InputError(f'{whole}: there is nothing called "{path}" inside {data!r:.40}.')
    full = full if isinstance(full, Mapping) else {}
    path = _by_position(path, data, labels)
    # A parameter by label is written otherwise than its fields are.
    fields = getattr(type(spec), "model_fields", {})
    names = [*data.keys(), *full, *(() if "dimension" in fields else fields)]
    inside = [name for name in names if path.startswith(f"{name}.")]
    if path in names or (not inside and "." not in path):
        if value is not None:
            data[path] = value
        elif path in data.keys():  # noqa: SIM118
            del data[path]
        elif path not in fields:
            raise InputError(
                f'{whole}: there is no "{path}" to remove. {_advice(path, spec, names)}'
            )
        return
    key = max(inside, key=len, default=path.partition(".")[0])
    if not inside and not whole.removesuffix(path).endswith("data."):
        raise InputError(f'{whole}: there is no "{key}" here. {_advice(key, spec, names)}')
    if key not in data.keys():  # noqa: SIM118
        if value is None and key in fields and key not in full:
            return
        data[key] = plain(full.get(key, {}))
    _assign(data[key], full.get(key), path[len(key) + 1 :], value, whole, labels)


def _advice(key: str, spec: Any, names: list[str]) -> str:
    if isinstance(spec, Spec) and not hasattr(spec, "dimension"):
        return spec.advice_on(key)
    return suggest(key, dict.fromkeys(names))


def _by_position(path: str, data: Any, labels: Mapping[str, Labels]) -> str:
    """From age_3 to age.2, in a list that starts at age 1."""
    for dimension in (d for d in ORDERED if isinstance(dict(data).get(d), list)):
        names = [listed_name(dimension, name) for name in labels.get(dimension, ())]
        if found := [name for name in names if f"{path}.".startswith(f"{name}.")]:
            name = max(found, key=len)
            return f"{dimension}.{names.index(name)}{path.removeprefix(name)}"
    return path


class _Indexed:
    """A list, addressed by the text of its positions."""

    def __init__(self, items: list[Any]) -> None:
        self._items = items

    def keys(self) -> list[str]:
        return [str(i) for i in range(len(self._items))]

    def __getitem__(self, key: str) -> Any:
        return self._items[int(key)]

    def __setitem__(self, key: str, value: Any) -> None:
        if key not in self.keys():
            raise InputError(f'a list of {len(self._items)} has no position "{key}".')
        self._items[int(key)] = value

    def __delitem__(self, key: str) -> None:
        del self._items[int(key)]
