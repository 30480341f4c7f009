"""A sheet for Jupyter that edits a case, and shows what its priors imply."""

import io
import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from typing import Any, Literal, get_args, get_origin

import numpy as np
from matplotlib.figure import Figure

from bayesmas.case.arrays import AGE, MORPH, YEAR
from bayesmas.case.axes import midpoints
from bayesmas.case.case import Case
from bayesmas.case.parameters.parameter import By
from bayesmas.case.paths import assign
from bayesmas.case.spec import Spec, plain
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.formats.case_file import inline, save
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.groups import Groups
from bayesmas.model.build import build
from bayesmas.report.figures import sheet as drawing
from bayesmas.report.figures.compared import against, stack
from bayesmas.report.figures.yearly import named, units_of

try:
    import ipywidgets as ui
except ModuleNotFoundError as error:
    error.add_note('The sheet needs ipywidgets, which comes with the extra "bayesmas[notebooks]".')
    raise

PRIOR_DRAWS = 200
WHOLE = "(the case)"
_WIDE = {"width": "95%"}
_GROUPS = ("populations", "fleets", "surveys", "environment", "analysis", "parameters", "data")
_NO_ROW = (*_GROUPS, "tables", "format_version", "kind", "prior")
"""Keys that are parts of their own, or that are edited with the part that holds them."""


def sheet(case: Case, *, seed: int = 0) -> "Sheet":
    """Widgets that edit a case's options and priors. The result's `case` is the edited one.

    Choose a part, and write values as in a case file; a blank restores the default. Each edit
    redraws the curves and the prior predictive, and one that is refused leaves the case as it was.
    """
    return Sheet(case, seed)


class Sheet(ui.VBox):
    """`fields` are the widgets of the chosen `part`, by key. `figure` is what `picture` shows."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed, self.figure = case, seed, preview(case, seed)
        self.fields: dict[str, Any] = {}
        self.part = ui.Dropdown(description="Part", options=list(_parts(case)), layout=_WIDE)
        self.message, self.picture = ui.HTML(), ui.Image(layout={"max_width": "100%"})
        self.path = ui.Text("my_case", description="Save to")
        self.overwrite = ui.Checkbox(False, description="Overwrite")
        self.save = ui.Button(description="Save")
        self._rows = ui.VBox()
        saving = ui.HBox([self.path, self.overwrite, self.save])
        super().__init__([self.part, self._rows, self.message, self.picture, saving])
        self.part.observe(self._show_part, "value")
        self.save.on_click(self._save)
        self._refresh()

    def _refresh(self) -> None:
        chosen, parts = self.part.value, list(_parts(self.case))
        if parts != list(self.part.options):
            self.part.options = parts
            self.part.value = chosen if chosen in parts else WHOLE
        self._show_part()
        self.figure.savefig(png := io.BytesIO(), format="png")
        self.picture.value = png.getvalue()

    def _show_part(self, _change: Any = None) -> None:
        for field in self.fields.values():
            field.close()
        part = _parts(self.case).get(self.part.value, self.case)
        keys = type(part).model_fields if isinstance(part, Spec) else part
        self.fields = {key: _field(part, key) for key in keys if key not in _NO_ROW or keys is part}
        for key, field in self.fields.items():
            field.observe(partial(self._edit, key), "value")
        self._rows.children = list(self.fields.values())

    def _edit(self, key: str, change: Any) -> None:
        path = key if self.part.value == WHOLE else f"{self.part.value}.{key}"
        try:
            value = _read(path, change.new) if isinstance(change.owner, ui.Text) else change.new
            case = _replaced(self.case, path, value)
            self.figure, self.case = preview(case, self.seed), case
        except InputError as error:
            self._say(f"{error}\nThe case is as it was before this edit.", "alert")
        else:
            self._say(f"Changed {path}.")
            self._refresh()

    def _save(self, _button: Any) -> None:
        try:
            if not self.path.value.strip():
                raise InputError("Name a folder, or a .toml or .json file, to save to.")
            save(self.case, self.path.value, overwrite=self.overwrite.value)
        except (InputError, OSError) as error:
            self._say(str(error), "alert")
        else:
            self._say(f"Saved to {self.path.value}.")

    def _say(self, text: str, role: str = "status") -> None:
        style = "white-space: pre-wrap" + f"; color: {drawing.RED}" * (role == "alert")
        self.message.value = f'<div role="{role}" style="{style}">{escape(text)}</div>'


def _parts(case: Case) -> dict[str, Any]:
    """Everything that has keys, by path, including the series that take all their defaults."""
    roots = {name: getattr(case, name) for name in _GROUPS}
    roots |= {source.path: source.series for source in case.outline.sources}
    shared = {"parameters": case.parameters} if case.parameters else {}
    inside = (item for path, root in roots.items() for item in _inside(path, root))
    return {WHOLE: case} | shared | dict(inside)


def _inside(path: str, value: Any) -> Iterator[tuple[str, Spec]]:
    if isinstance(value, Spec):
        if not isinstance(value, By):
            yield path, value
        value = value._entries(True)
    value = dict(enumerate(value)) if isinstance(value, tuple | list) else value
    for key, item in value.items() if isinstance(value, Mapping) else ():
        yield from _inside(f"{path}.{key}", item)


def _field(part: Any, key: str) -> Any:
    value = dict(part)[key]
    annotation = type(part).model_fields[key].annotation if isinstance(part, Spec) else None
    look = {"description": key, "layout": _WIDE, "style": {"description_width": "15em"}}
    if isinstance(value, bool):
        return ui.Checkbox(value, **look)
    if get_origin(annotation) is Literal:
        return ui.Dropdown(options=get_args(annotation), value=value, **look)
    text = "" if value is None else inline(plain(value))
    return ui.Text(text, continuous_update=False, **look)


def _read(path: str, text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"] if text.strip() else None
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError(
            f'{path}: write this as in a case file, such as 0.2, "text" in quotes, [1, 2] or '
            '{ prior = "normal", mean = 0, sigma = 1 }.'
        ) from None


def _replaced(case: Case, path: str, value: Any) -> Case:
    """A series that the case does not state has defaults that `replace` cannot reach into."""
    for source in case.outline.sources:
        if path.startswith(f"{source.path}."):
            options = plain(source.series)
            assign(options, source.series, path.removeprefix(f"{source.path}."), value, path)
            return case.replace({source.path: options})
    return case.replace({path: value})


def preview(case: Case, seed: int) -> Figure:
    """Medians and 90% intervals under the priors: curves, spawning biomass and each index."""
    model, rng, panels = build(case), np.random.default_rng(seed), drawing.Sheet()
    groups = Groups(model)
    if (prior := groups.prior(rng, PRIOR_DRAWS)) is None:
        panels.panel("A prior is improper, so there is nothing to draw from.").set_axis_off()
        return panels.figure()
    axis, x, label = AGE, case.labels["age"], "Age (years)"
    if case.structure == "size":  # Its length bins lie along the axis of morphs.
        axis, x, label = MORPH, midpoints(case.lengths), named("length", units_of(case))
    for (name, quantity), values in Evaluation(model, _curves(model))(prior).items():
        limits = np.broadcast_to(drawing.interval(_along(axis, values[0])), (3, len(x)))
        drawing.band(panels.panel(f"{name}, {case.years[1]}", label, quantity), x, *limits)
    draws = groups.values(prior)
    ssb = draws.ssb.sum(["population", "area"], skipna=False)[0]
    axes = panels.panel("", drawing.YEAR, named("ssb", units_of(case)), zero=False)
    drawing.band(axes, case.labels["year"], *drawing.interval(ssb))
    _logarithmic(axes, float(ssb[:, 0].median()))
    for name, predicted in groups.predictive(draws, rng).items():
        if str(name).endswith(".index"):
            seen = model.assessment.observations[name]
            axes = panels.panel(str(name), drawing.YEAR, "Index", zero=False)
            against(axes, seen.rows.year, stack(seen.observed, None, predicted[0]), joined=False)
            if (seen.observed > 0).all():
                _logarithmic(axes, seen.observed.min())
    return panels.figure()


def _logarithmic(axes: Any, typical: float) -> None:
    """Draws in which the stock collapses would stretch the axis without end."""
    axes.set_yscale("log")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], typical / 1e4))


def _curves(model: Any) -> dict[tuple[str, str], Any]:
    stock, curves = model.assessment.stock, {}
    for name, gear in stock.selectivities.items():
        curves[name, "Selectivity"] = gear.at_age("whole")
    for name, life in zip(stock.case.populations, stock.biology.lives, strict=True):
        curves[name, "Maturity"] = life.average(life.spec.spawning_time, *life.maturity())
    return curves


def _along(axis: int, values: Floats) -> Floats:
    """[draw, axis] in the last year: the highest over seasons, areas, sexes and the rest."""
    last = np.moveaxis(values.take([-1], axis=1 + YEAR), 1 + axis, 1)
    return last.reshape(*last.shape[:2], -1).max(axis=2)
