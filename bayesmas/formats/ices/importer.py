"""A folder of Lowestoft files as a state-space case."""

from pathlib import Path

from bayesmas.case.case import Case
from bayesmas.formats.ices import sam, state_space
from bayesmas.formats.ices.configuration import DEFAULT, read_configuration
from bayesmas.formats.ices.folder import data_folder, find_configuration, find_files
from bayesmas.formats.ices.stock import Stock


def import_folder(folder: Path) -> Case:
    """It is SAM's model if the folder has a configuration, or data that need that model."""
    path, others = find_configuration(folder)
    configuration = read_configuration(path) if path else DEFAULT
    files = find_files(data_folder(folder), configuration.catch_fleets)
    stock, name = Stock(files, configuration.ages), folder.resolve().name
    if others:
        stock.notices.append(f"Not used: {', '.join(other.name for other in others)}.")
    if path is None and state_space.suits(stock):
        return state_space.translate(stock).case(name, "A state-space model of ICES data")
    return sam.translate(stock, configuration).case(name, f"As in SAM, by {configuration.name}")
