"""Changing the plain data of a case at a dotted path."""

from collections.abc import Mapping
from typing import Any

from bayesmas.case.spec import Spec, plain
from bayesmas.errors import InputError, suggest


def assign(data: Any, spec: Any, path: str, value: Any, whole: str) -> None:
    """`spec` is the same part of the case with its defaults, which fill in what `data` omits."""
    full = spec._entries(True) if isinstance(spec, Spec) else spec
    if isinstance(data, list):
        # An earlier change may have put this list where the case has something else.
        listed = full if isinstance(full, list | tuple) else data
        data, full = _Indexed(data), dict(_Indexed(list(listed)))
    if not isinstance(data, dict | _Indexed):
        raise InputError(f'{whole}: there is nothing called "{path}" inside {data!r:.40}.')
    full = full if isinstance(full, Mapping) else {}
    names = [*data.keys(), *full]
    inside = [name for name in names if path.startswith(f"{name}.")]
    if path in names or (not inside and "." not in path):
        if value is not None:
            data[path] = value
        elif path in data.keys():  # noqa: SIM118
            del data[path]
        elif path not in getattr(type(spec), "model_fields", ()):
            raise InputError(f'{whole}: there is no "{path}" to remove. {suggest(path, names)}')
        return
    key = max(inside, key=len, default=path.partition(".")[0])
    if not inside and not whole.removesuffix(path).endswith("data."):
        raise InputError(f'{whole}: there is no "{key}" here. {suggest(key, names)}')
    if key not in data.keys():  # noqa: SIM118
        data[key] = plain(full.get(key, {}))
    assign(data[key], full.get(key), path[len(key) + 1 :], value, whole)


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
