"""All the input files of a Stock Synthesis 3.30 model."""

from dataclasses import dataclass
from pathlib import Path

from bayesmas.formats.ss3.control import Control, read_control
from bayesmas.formats.ss3.data import Data, read_data
from bayesmas.formats.ss3.forecast import Forecast, read_forecast
from bayesmas.formats.ss3.starter import Starter, read_starter
from bayesmas.formats.ss3.weights import Weights, read_weights
from bayesmas.formats.text import find_file
from bayesmas.formats.tokens import Tokens


@dataclass(frozen=True)
class Files:
    """`weights` is read only where the control file asks for it."""

    starter: Starter
    data: Data
    control: Control
    forecast: Forecast
    weights: Weights | None


def read_folder(folder: str | Path) -> Files:
    """Read the model whose starter.ss is in `folder`, with its values as written."""

    def tokens(name: str) -> Tokens:
        return Tokens.from_file(find_file(folder, name))

    starter = read_starter(tokens("starter.ss"))
    data = read_data(tokens(starter.data_file))
    control = read_control(tokens(starter.control_file), data)
    forecast = read_forecast(tokens("forecast.ss"))
    weights = read_weights(tokens("wtatage.ss")) if control.empirical_weights > 0 else None
    return Files(starter, data, control, forecast, weights)
