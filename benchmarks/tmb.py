"""Runs a TMB template on the data and parameters of one of our models.

A template is compiled once, into the folder BAYESMAS_CACHE or else ~/.cache/bayesmas.
"""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def available():
    test = ["Rscript", "-e", "library(TMB)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(test, capture_output=True).returncode
    )


def coordinates(density):
    """Those of each variable, in its own shape."""
    every = np.arange(density.start.size)
    return {
        name: every[own].reshape(*density.unknowns[name].start.shape[:-1], -1)
        for name, own in density.slices.items()
    }


def order(model, density):
    """The coordinates of the density, in the order of TMB's vector."""
    return np.concatenate([own.ravel("F") for own in model.places(density).values()])


def run(model, task, density, points, **options):
    """The results of a function of tmb.R, which starts from the first of the points.

    `model` is a module with the name of a TEMPLATE, its `data`, and the `places` of its parameters.
    """
    places = model.places(density)
    arrays = model.data(density) | options | {name: points[0][own] for name, own in places.items()}
    arrays["points"] = points[:, order(model, density)]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given"), Path(folder, "found")
        with given.open("w") as file:
            for name, values in arrays.items():
                array = np.asarray(values, dtype=float)
                print(name, array.ndim, *array.shape, *array.ravel("F").tolist(), file=file)
        template = _cached(model.TEMPLATE)
        command = ["Rscript", HERE / "tmb.R", template.stem, task, given, found, *places]
        done = subprocess.run(command, cwd=template.parent, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"R failed:\n{done.stderr[-3000:]}")
        lines = map(str.split, found.read_text().splitlines())
        return {words[0]: np.array(words[3:], dtype=float) for words in lines}


def _cached(template):
    source = (HERE / f"{template}.cpp").read_bytes()
    cache = Path(os.environ.get("BAYESMAS_CACHE") or Path.home() / ".cache" / "bayesmas")
    cache.mkdir(parents=True, exist_ok=True)
    copy = cache / f"{template}_{hashlib.sha256(source).hexdigest()[:12]}.cpp"
    copy.write_bytes(source)
    return copy
