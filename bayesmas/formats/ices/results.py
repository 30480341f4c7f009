"""SAM's summary of a fit, as working groups keep it beside their data."""

import csv
import re
from pathlib import Path

from bayesmas.errors import InputError
from bayesmas.formats.ices.folder import find_configuration
from bayesmas.formats.ices.importer import import_folder
from bayesmas.formats.results import Results
from bayesmas.formats.text import read_text
from bayesmas.formats.tokens import NUMBER

_NAMES = re.compile(r".*(summary|sam_estimates|tab1).*\.(csv|txt|tab)", re.IGNORECASE)
_NOTE = (
    "Check that the summary came from these very files, and whether the script that ran SAM "
    "changed the data or the configuration after reading them."
)


def read_results(folder: Path, results: str | Path | None = None) -> Results | None:
    """Nothing, if there is no table of SAM's in the folder, in its res, or in `results`."""
    places = [Path(results)] if results else [folder, folder / "res"]
    paths = [place for place in places if place.is_file()]
    for place in (place for place in places if place.is_dir()):
        paths += sorted(path for path in place.iterdir() if _NAMES.fullmatch(path.name))
    path, series = next(((path, own) for path in paths if (own := _columns(path))), (folder, None))
    if series is None:
        return None
    if find_configuration(folder)[0] is None:
        raise InputError(f"{path.name} has SAM's results, but there is no model.cfg to go with it.")
    case = import_folder(folder)
    numbers = [(year, 0, 0, case.ages[0], n) for year, n in series.get("recruits", {}).items()]
    return Results(
        "SAM", case, ssb=series["ssb"], numbers=numbers, notes=[_NOTE], method="marginal"
    )


def _columns(path: Path) -> dict[str, dict[int, float]] | None:
    """Spawning biomass and recruits by year. The years are the first column, named or not."""
    lines = read_text(path).replace("(age ", "(age").replace(";", ",").strip().split("\n")
    if "," in lines[0]:
        header, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines) if row)
    else:
        header, *rows = (line.replace('"', "").split() for line in lines)
    series = {}
    for name, pattern in (("ssb", "ssb"), ("recruits", r"r\W+age.*|recruitment")):
        named = [i for i, word in enumerate(header) if re.fullmatch(pattern, word, re.IGNORECASE)]
        for place in (i - len(header) for i in named[:1]):
            cells = ((row[0], row[place]) for row in rows if len(row) >= len(header))
            series[name] = {
                int(year): float(value)
                for year, value in cells
                if re.fullmatch("[0-9]{4}", year) and NUMBER.fullmatch(value)
            }
    return series if series.get("ssb") else None
