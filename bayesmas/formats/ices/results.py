"""SAM's summary of a fit, as working groups keep it beside their data."""

import csv
import itertools
import re
from pathlib import Path

from bayesmas.errors import InputError
from bayesmas.formats.ices.folder import find_configuration
from bayesmas.formats.ices.importer import import_folder
from bayesmas.formats.results import Results
from bayesmas.formats.text import read_text
from bayesmas.formats.tokens import NUMBER

_NAMES = re.compile(r".*(summary|sam_estimates|tab1).*\.(csv|txt|tab)", re.IGNORECASE)
_HEADER = re.compile(r"\bssb\b", re.IGNORECASE)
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
    numbers = [(year, 0, 0, case.ages[0], n) for year, n in series["recruits"].items()]
    return Results(
        "SAM", case, ssb=series["ssb"], numbers=numbers, notes=[_NOTE], method="marginal"
    )


def _columns(path: Path) -> dict[str, dict[int, float]] | None:
    """Spawning biomass and recruits by year. Without a column of years, they name the rows."""
    lines = read_text(path).replace("(age ", "(age").replace(";", ",").split("\n")
    lines = list(itertools.dropwhile(lambda line: not _HEADER.search(line), lines))
    if not lines:
        return None
    if "," in lines[0]:
        header, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines) if row)
    else:
        header, *rows = (line.replace('"', "").split() for line in lines)

    def column(pattern: str) -> list[str]:
        """Counted from the right, as the names of R's rows have no heading."""
        named = [i for i, word in enumerate(header) if re.fullmatch(pattern, word, re.IGNORECASE)]
        return [row[named[0] - len(header)] for row in rows] if named else []

    rows = [row for row in rows if len(row) >= len(header)]
    years = column("year") or [row[0] for row in rows]
    series = {
        name: {
            int(year[:4]): float(value)
            for year, value in zip(years, column(pattern), strict=False)
            if re.fullmatch(r"[0-9]{4}(\.0*)?", year) and NUMBER.fullmatch(value)
        }
        for name, pattern in (("ssb", "ssb"), ("recruits", r"r\W+age.*|recruitment"))
    }
    return series if series["ssb"] else None
