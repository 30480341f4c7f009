"""The base of everything in a case: immutable, validated, and convertible to plain data."""

import importlib
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NoReturn, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from bayesmas.case.vocabulary import hint
from bayesmas.errors import InputError

_HINT = "\0"


class FrozenDict[Key, Item](dict[Key, Item]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A case cannot be changed. Make a new one with case.replace({...}).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def default(value: Any, **limits: Any) -> Any:
    """A field's default, which is validated as if a file had stated it."""
    return Field(value, **limits)


type Named[Item] = Annotated[dict[str, Item], AfterValidator(FrozenDict)]


@contextmanager
def reporting() -> Iterator[None]:
    """Turn pydantic's errors into ours, each with the dotted path of its key."""
    try:
        yield
    except ValidationError as error:
        raise InputError(*(line for item in error.errors() for line in _explain(item))) from None


def _explain(item: Any) -> list[str]:
    path, _, advice = ".".join(map(str, item["loc"])).partition(_HINT)
    cause = item.get("ctx", {}).get("error")
    if advice:
        messages = [f"this key is not known here. {advice}"]
    elif item["type"] == "missing":
        messages = ["this is required."]
    elif cause is not None:
        messages = list(getattr(cause, "problems", [str(cause)]))
    else:
        messages = [f"{item['msg'].replace('Input should', 'should')}, not {item['input']!r:.60}."]
    return [f"{path}: {message}" if path else message for message in messages]


class Spec(BaseModel):
    """A part of a case."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_default=True,
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=False,
    )
    HINTS: ClassVar[Mapping[str, str]] = {}
    """Advice on keys that belong to another part of a case, and are easily written here."""

    def __init__(self, /, **fields: Any) -> None:
        with reporting():
            super().__init__(**fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _hint_at_unknown_keys(cls, data: Any) -> Any:
        """Pydantic reports an unknown key by its name alone, so the name carries the advice."""
        if not isinstance(data, Mapping):
            return data
        return {
            key if key in cls.model_fields else f"{key}{_HINT}{cls.advice_on(key)}": value
            for key, value in data.items()
        }

    @classmethod
    def advice_on(cls, key: str) -> str:
        """What to write in place of a key that this part does not have."""
        return cls.HINTS.get(key) or hint(key, cls.model_fields, set(_keys_below(Spec)))

    def _entries(self, defaults: bool) -> dict[str, Any]:
        """The fields as a file would state them."""
        tag = getattr(self, "TAG", None)
        names = sorted(type(self).model_fields, key=lambda name: name != tag)
        stated = (name for name in names if defaults or name in {*self.model_fields_set, tag})
        return {name: getattr(self, name) for name in stated if getattr(self, name) is not None}

    def __repr_args__(self) -> Any:
        return [item for item in self._entries(False).items() if item[0] not in ("kind", "prior")]


def _keys_below(family: type[Spec]) -> Iterator[str]:
    for child in family.__subclasses__():
        yield from child.model_fields
        yield from _keys_below(child)


class Kind(Spec):
    """One of a family of alternatives, chosen by name. Defining a subclass adds to the family."""

    TAG: ClassVar[str] = "kind"
    HOME: ClassVar[str] = "bayesmas.processes"
    """The package that defines the family's built-in members."""

    def check(self, case: Any, owner: Any) -> list[str]:
        """What is wrong with this in `case`, for the population or gear that is its `owner`.

        It is called on a copy whose parameters are arrays, with NaN for what is estimated.
        """
        return []

    if TYPE_CHECKING:
        kind: str = ""

    @model_validator(mode="before")
    @classmethod
    def _has_its_own_name(cls, data: Any) -> Any:
        """A case is copied and stored by names, so a class without one would become another."""
        if cls.TAG not in inspect.get_annotations(cls):
            name = cls.__name__
            line = f'{cls.TAG}: Literal["{name.lower()}"] = "{name.lower()}"'
            raise ValueError(f"{name} needs a {cls.TAG} of its own. Add to the class: {line}")
        return data

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        importlib.import_module(cls.HOME)
        found: dict[str, type[Self]] = {}
        for child in cls.__subclasses__():
            found |= child.kinds()
            field, inherited = child.model_fields.get(cls.TAG), cls.model_fields.get(cls.TAG)
            if field and not (inherited and inherited.default == field.default):
                found[field.default] = child
        return found

    @classmethod
    def choose(cls, data: Any, default: str | None = None) -> Self:
        """The member of the family that `data` names; a name alone takes all its defaults."""
        if isinstance(data, cls):
            return data
        data = {cls.TAG: data} if isinstance(data, str) else data
        if not isinstance(data, Mapping):
            raise ValueError(f"expected a table with a {cls.TAG}, not {data!r:.60}.")
        kinds, name = cls.kinds(), data.get(cls.TAG, default)
        if not isinstance(name, str) or name not in kinds:
            raise ValueError(f'{cls.TAG} "{name}" is not known. {hint(name, kinds)}')
        return kinds[name].model_validate(data)


def plain(value: Any, *, defaults: bool = False) -> Any:
    """Nested dictionaries and lists. Tables stay as they are."""
    if isinstance(value, Spec):
        value = value._entries(defaults)
    if isinstance(value, Mapping):
        return {key: plain(item, defaults=defaults) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [plain(item, defaults=defaults) for item in value]
    return value
