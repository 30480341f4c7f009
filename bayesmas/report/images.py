"""Figures as text that a page can hold."""

import base64
import io
import re

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

_LARGEST_SVG = 250_000
"""Bytes. A figure that takes more than this as a drawing is tried as pixels too."""
_COORDINATES = re.compile(r' (?:d|x|y)="[^"]*"')
_EXCESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+|\s+(?= )|\n")


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def embedded(figure: Figure) -> str:
    """A URL that holds the whole figure."""
    svg = _svg(figure)
    if len(svg) > _LARGEST_SVG and len(png := _png(figure)) < len(svg):
        return data_url("image/png", png)
    return data_url("image/svg+xml", svg)


def _svg(figure: Figure) -> bytes:
    """Text stays text, which is quicker and smaller than its outlines."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayesmas"}):
        figure.savefig(file := io.StringIO(), format="svg", dpi=120, metadata={"Date": None})
    return _COORDINATES.sub(
        lambda found: _EXCESS_DIGITS.sub("", found[0]), file.getvalue()
    ).encode()


def _png(figure: Figure) -> bytes:
    figure.savefig(full := io.BytesIO(), format="tiff", dpi=130)
    few_colours = Image.open(full).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    few_colours.save(file := io.BytesIO(), format="png")
    return file.getvalue()
