"""The JSON Schema of a case file, from the classes that validate one."""

import ast
import inspect
import itertools
import textwrap
import types
from functools import cache
from typing import Annotated, Any, Literal, TypeAliasType, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic_core import to_jsonable_python

from bayesmas.case.axes import DIMENSIONS
from bayesmas.case.case import Case
from bayesmas.case.components import Covariate, Population, Recruitment
from bayesmas.case.data.series import Series
from bayesmas.case.data.table import Table
from bayesmas.case.parameters.parameter import By, Deviations, Domain, Lookup, Odds, Prior, Varying
from bayesmas.case.parameters.priors import LKJ, Pairwise
from bayesmas.case.spec import Kind, Named, Spec, plain
from bayesmas.formats.grid import Grid

type Schema = dict[str, Any]

TEXT, NUMBER = {"type": "string"}, {"type": "number"}
_SIMPLE = {str: "string", float: "number", int: "integer", bool: "boolean"}
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def any_of(*options: Schema) -> Schema:
    return options[0] if len(options) == 1 else {"anyOf": list(options)}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def by_name(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


def keys(properties: Schema, required: Any = ()) -> Schema:
    return by_name(False) | {"properties": properties, "required": list(required)}


def link(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


_SPAN = ("first", "last", "width")
_SHORTHAND = {
    "seasons": list_of(TEXT),
    "populations": list_of(TEXT),
    "lengths": keys(dict.fromkeys(_SPAN, NUMBER), _SPAN),
}
"""Other ways to write keys of the case itself."""


def is_family(cls: type) -> bool:
    return Kind in cls.__bases__


def summary(thing: Any) -> str:
    """Its own docstring, and not one that it inherits."""
    return inspect.cleandoc(thing.__doc__ or "")


@cache
def field_notes(cls: type) -> dict[str, str]:
    """The docstring that follows each field, in a class or its bases."""
    notes = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("bayesmas."):
            body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body
            for field, after in itertools.pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                    notes[field.target.id] = " ".join(after.value.value.split())
    return notes


class Definitions:
    """Each class is defined once, when something first refers to it."""

    def __init__(self) -> None:
        self.schemas: dict[str, Schema] = {}
        self.classes: dict[str, type[Spec]] = {}
        self.schemas["Parameter"] = self._parameter()

    def refer(self, cls: type[Spec]) -> Schema:
        name = cls.__name__
        if not is_family(cls) and issubclass(cls, Kind):
            family = next(filter(is_family, cls.__mro__))
            name = f"{family.__name__}.{cls.model_fields[cls.TAG].default}"
        if name not in self.classes:
            self.classes[name] = cls
            self.schemas[name] = self._family(cls) if is_family(cls) else self.table(cls)
        return link(name)

    def _parameter(self) -> Schema:
        value = link("Parameter")
        values, between = any_of(list_of(value), by_name(value)), self.field(By, "between")
        labelled = [keys({name: values, "between": between}, [name]) for name in DIMENSIONS]
        nested = [self.refer(cls) for cls in (Prior, Varying, Lookup, Odds)]
        return any_of(NUMBER, TEXT, list_of(value), *nested, *labelled)

    def _family(self, family: type[Kind]) -> Schema:
        tag, kinds = family.TAG, dict(sorted(family.kinds().items()))
        implied = "beverton_holt" if family is Recruitment else None
        choices = [
            {
                "if": {"properties": {tag: {"const": name}}, "required": [tag] * (name != implied)},
                "then": self.refer(cls),
            }
            for name, cls in kinds.items()
        ]
        names = {"enum": list(kinds)}
        table = {"type": "object", "properties": {tag: names}, "required": [tag] * (not implied)}
        return any_of(names, table | {"allOf": choices})

    def table(self, cls: type[Spec]) -> Schema:
        fields = cls.model_fields
        properties = {name: self.field(cls, name) for name in fields}
        required = [name for name, field in fields.items() if field.is_required()]
        if cls is Population:
            required = []  # They may come from `biology`.
        elif cls is Case:
            required.remove("populations")
            note = "The only population, or the defaults of each of several."
            properties["biology"] = self.refer(Population) | {"description": note}
        elif cls is Covariate:
            properties["grid"] = self.refer(Grid) | {"description": "In a case file only."}
        return {"description": summary(cls)} | keys(properties, required)

    def field(self, cls: type[Spec], name: str) -> Schema:
        field = cls.model_fields[name]
        schema = self._type(field.annotation, field.metadata)
        if cls is Case and name in _SHORTHAND:
            schema = any_of(schema, _SHORTHAND[name])
        if issubclass(cls, Recruitment) and name == "deviations":
            schema = any_of(schema, {"enum": ["none"]}, keys({"kind": {"const": "none"}}, ["kind"]))
        if (
            not field.is_required()
            and (default := field.get_default(call_default_factory=True)) is not None
        ):
            schema["default"] = to_jsonable_python(plain(default))
        note = field_notes(cls).get(name)
        return schema | ({"description": note} if note else {})

    def _type(self, annotation: Any, marks: list[Any]) -> Schema:
        origin, inside = get_origin(annotation), get_args(annotation)
        if isinstance(annotation, TypeAliasType):
            return self._type(annotation.__value__, marks)
        if origin is Annotated:
            own = [m for mark in inside[1:] for m in getattr(mark, "metadata", [mark])]
            return self._type(inside[0], own + marks)
        if origin in (Union, types.UnionType):
            return any_of(*(self._type(x, marks) for x in inside if x is not types.NoneType))
        if origin is Literal:
            return {"enum": list(inside)}
        if origin in (Named, dict):
            return self._named(inside[-1])
        if origin is tuple:
            return self._list(inside, marks)
        if annotation is Any:
            return self._any(marks)
        if annotation in _SIMPLE:
            limits = {
                word: getattr(mark, name)
                for mark in marks
                for name, word in _LIMITS.items()
                if hasattr(mark, name)
            }
            return {"type": _SIMPLE[annotation]} | limits
        if annotation is Table:
            stored = keys({"file": TEXT, "sheet": TEXT}, ["file"])
            return any_of(TEXT, stored, by_name({"type": "array"}), list_of({"type": "object"}))
        if annotation is Deviations:
            return any_of(self.refer(Deviations), {"enum": self.field(Deviations, "kind")["enum"]})
        return self.refer(annotation)

    def _named(self, item: Any) -> Schema:
        schema = by_name(self._type(item, []))
        if Series in get_args(item):  # A series that is named after its kind need not state it.
            schema["properties"] = {n: self.refer(c) for n, c in sorted(Series.kinds().items())}
        return schema

    def _list(self, inside: tuple[Any, ...], marks: list[Any]) -> Schema:
        if inside[-1] is not Ellipsis:
            items = [self._type(item, []) for item in inside]
            size = {"minItems": len(items), "maxItems": len(items)}
            return {"type": "array", "prefixItems": items} | size
        schema = list_of(self._type(inside[0], []))
        alone = inside[0] is str and any(isinstance(mark, BeforeValidator) for mark in marks)
        return any_of(TEXT, schema) if alone else schema

    def _any(self, marks: list[Any]) -> Schema:
        """A parameter, and whatever else its validator takes."""
        validators = [mark.func for mark in marks if isinstance(mark, PlainValidator)]
        if not validators:
            return {}
        domain = Domain()
        for mark in marks:
            domain &= mark if isinstance(mark, Domain) else Domain()
        options = [link("Parameter") | ({"title": str(domain)} if domain.bounded else {})]
        if any(isinstance(mark, Pairwise) for mark in marks):
            options += [list_of(list_of(NUMBER)), self.refer(LKJ)]
        if family := inspect.getclosurevars(validators[-1]).nonlocals.get("family"):
            options.append(self.refer(family))
        return any_of(*options)


def case_schema() -> tuple[Schema, Definitions]:
    found = Definitions()
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A bayesmas case"}
    return head | found.refer(Case) | {"$defs": dict(sorted(found.schemas.items()))}, found
