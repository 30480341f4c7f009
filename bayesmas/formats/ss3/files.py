"""All the input files of a Stock Synthesis 3.30 model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from bayesmas.errors import InputError
from bayesmas.formats.ss3 import releases
from bayesmas.formats.ss3.control import Control, read_control
from bayesmas.formats.ss3.data import Data, read_data
from bayesmas.formats.ss3.estimates import Estimates, from_par, lines_in_order, with_values
from bayesmas.formats.ss3.forecast import Forecast, read_forecast
from bayesmas.formats.ss3.starter import Starter, read_starter
from bayesmas.formats.ss3.weights import Weights, read_weights
from bayesmas.formats.text import find_file, read_text
from bayesmas.formats.tokens import Code, Tokens, located

PAR_FILES = ("ss3.par", "ss.par")
ALL_PHASES = 100
START_MARGIN = 1e-4
"""The share of its range by which a start from the par file is kept inside its bounds."""
_WRITTEN_AS = {
    "starter": ("starter.ss_new",),
    "data": ("data_echo.ss_new", "data.ss_new"),
    "control": ("control.ss_new",),
    "forecast": ("forecast.ss_new",),
    "weights": ("wtatage.ss_new",),
}


@dataclass(frozen=True)
class Files:
    """`weights` is read only where the control file asks for it."""

    starter: Starter
    data: Data
    control: Control
    forecast: Forecast
    weights: Weights | None
    estimates: Estimates | None = None
    """Those to start from. The lines of `control` then hold theirs."""
    holds_f: bool = False
    """Whether F, where it is a parameter, stays at those estimates."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    written_by: int | None = field(default=None, compare=False)
    """The latest release that an input file names in its first comment."""
    run_by: int | None = field(default=None, compare=False)
    """The release that wrote the results in the folder."""

    @property
    def release(self) -> tuple[int, ...] | None:
        """The version that the model is run by, such as (3, 30, 18), as far as its files tell."""
        known = self.run_by or self.written_by
        return (3, 30, known) if known else None


def read_folder(
    folder: str | Path, *, par: bool | None = None, results: str | Path | None = None
) -> Files:
    """Read the model whose starter.ss is in `folder`.

    `par` says whether values come from the par file. By default the starter file decides.
    `results` is where Stock Synthesis wrote its output, if not beside the input.
    """
    folder, results, notes = Path(folder), Path(results or folder), list[str]()

    def text_of(role: str, name: str) -> tuple[str, str]:
        path = _input_file(folder, role, name, notes)
        return read_text(path), path.name

    starter = _starter(text_of("starter", "starter.ss"), notes)
    texts = text_of("data", starter.data_file), text_of("control", starter.control_file)
    data, control = _in_any_layout(*texts, notes)
    forecast = read_forecast(Tokens(*text_of("forecast", "forecast.ss"), notes))
    weights = None
    if control.empirical_weights > 0:
        weights = read_weights(Tokens(*text_of("weights", "wtatage.ss"), notes))
    if starter.last_phase <= 0:
        notes.append(
            f"{starter.last_phase.where}: with this last phase Stock Synthesis estimates nothing. "
            "Here every parameter with a positive phase is estimated."
        )
        starter = replace(starter, last_phase=located(Code(ALL_PHASES), starter.last_phase.where))
    stamps = [releases.release_of(text) or 0 for text, _ in texts]
    summary = output_file(results, "ss_summary.sso", "Report.sso")
    files = Files(
        starter,
        data,
        control,
        forecast,
        weights,
        notes=tuple(notes),
        written_by=max(stamps) or None,
        run_by=releases.release_of(_head(summary)) if summary else None,
    )
    wanted = starter.use_par_file > 0 if par is None else par
    return _from_par_file(files, [folder, results]) if wanted else files


def output_file(folder: Path, *names: str) -> Path | None:
    """The first of these files that is not empty, in the folder or in its subfolder for output."""
    for place in (folder, folder / "sso"):
        found = {p.name.casefold(): p for p in place.iterdir()} if place.is_dir() else {}
        for path in (found[name.casefold()] for name in names if name.casefold() in found):
            if path.is_file() and path.stat().st_size:
                return path
    return None


def at_estimates(
    files: Files, estimates: Estimates, margin: float, chosen: Callable[..., bool] | None = None
) -> Files:
    """The model with these values in its `chosen` lines, or in all.

    Those that are estimated stay the share `margin` of their range inside their bounds.
    """
    values = {}
    for line, value in zip(lines_in_order(files.control), estimates.lines, strict=True):
        if chosen is None or chosen(line):
            room = margin * (line.upper - line.lower)
            if line.phase > 0 and line.lower - room <= value <= line.upper + room:
                value = min(max(value, line.lower + room), line.upper - room)
            values[id(line)] = value
    return replace(files, control=with_values(files.control, values), estimates=estimates)


def _from_par_file(files: Files, folders: list[Path]) -> Files:
    path = next(filter(None, (output_file(folder, *PAR_FILES) for folder in folders)), None)
    if path is None:
        raise InputError(
            f"{files.starter.use_par_file.where}: values are to come from the par file, but there "
            "is no ss3.par or ss.par. Add it, or start from the control file by setting this to 0."
        )
    estimates = from_par(read_text(path), path.name, files.data, files.control)
    note = f"Starts, and the values of fixed parameters, come from {path.name}."
    return at_estimates(replace(files, notes=(*files.notes, note)), estimates, START_MARGIN)


def _input_file(folder: Path, role: str, name: str, notes: list[str]) -> Path:
    """A file that is absent is taken from the copy that Stock Synthesis writes of it."""
    try:
        return find_file(folder, name)
    except InputError as error:
        copy = output_file(folder, *_WRITTEN_AS[role]) if "there is no" in str(error) else None
        if copy is None:
            raise
    notes.append(f"There is no {name}, so {copy.name} is read in its place.")
    return copy


def _starter(file: tuple[str, str], notes: list[str]) -> Starter:
    try:
        return read_starter(Tokens(*file, notes))
    except InputError as error:
        if (version := releases.stamp(file[0])) is None:
            raise
        raise InputError(*error.problems, f"{file[1]} is from Stock Synthesis {version}.") from None


def _in_any_layout(
    data_file: tuple[str, str], control_file: tuple[str, str], notes: list[str]
) -> tuple[Data, Control]:
    stamped = releases.release_of(data_file[0]) or releases.LATEST
    failures: dict[int, tuple[bool, InputError]] = {}
    for release in releases.LAYOUTS:
        forgiven: list[str] = []
        data = None
        try:
            data = read_data(Tokens(*data_file, forgiven), release)
            control = read_control(Tokens(*control_file, forgiven), data)
        except InputError as error:
            failures[release] = data is not None, error
            continue
        if release < releases.LATEST:
            notes.append(f"The files are read in the layout of Stock Synthesis 3.30.{release:02}.")
        notes += forgiven
        return data, control
    # The likeliest layout got through the data file, or else is the one that the file names.
    likeliest = max(failures, key=lambda r: (failures[r][0], r >= stamped, -abs(r - stamped)))
    problems = list(failures[likeliest][1].problems)
    version = releases.stamp(data_file[0]) or releases.stamp(control_file[0])
    if version and not version.startswith("3.30"):
        problems.append(f"The files are from Stock Synthesis {version}: convert them to 3.30.")
    elif stamped < releases.TYPED_MEAN_SIZES:
        problems.append(f"{data_file[1]} is from Stock Synthesis {version}.")
    raise InputError(*problems)


def _head(path: Path) -> str:
    try:
        with path.open(errors="replace") as file:
            return file.read(2000)
    except OSError:
        return ""
