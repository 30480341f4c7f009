"""The manual's page for R, run by R."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmas as bm

ROOT = Path(__file__).parents[2]
CHECKS = """
stopifnot(is.data.frame(parameters), is.character(parameters$name), is.numeric(ssb$year))
stopifnot(all.equal(subset(outlook, quantity == "catch")$estimate, c(1500, 1800)))
stopifnot(weights$model == c("base", "higher"), all.equal(sum(weights$weight), 1))
stopifnot(all(c("draw", "year", "ssb") %in% names(draws)), "msy" %in% points$point)
stopifnot(identical(again$timeseries(), fit$timeseries()), "verdict" %in% names(fit))
write.csv(ssb, "ssb.csv")

write.csv(ages, "ages.csv", row.names = FALSE)
read <- read.csv("ages.csv", stringsAsFactors = TRUE)
read$X3[2] <- NA
changed <- case$replace(list(tables.age_compositions = read))$tables$age_compositions
ages[2, "3"] <- NA
stopifnot(identical(changed, ages))

said <- function(code) tryCatch(code, condition = conditionMessage)
stopifnot(grepl('Did you mean "map"', said(bm$fit(case, method = "mapp"))))
stopifnot(grepl('Did you mean "timeseries"', said(fit$timeserie)))
too_high <- function(fit) if (fit$case$populations$stock$natural_mortality > 0.25) "M is high."
stopifnot(grepl("M is high", said(bm$ensemble(list(a = fit, b = higher), screen = too_high))))
"""


def has_reticulate():
    command = ["Rscript", "-e", "library(reticulate)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


@pytest.mark.slow
def test_the_page_for_r_runs_and_recovers_the_simulated_stock(tmp_path):
    if not has_reticulate():
        pytest.skip("R and its package reticulate are not installed")
    page = (ROOT / "docs" / "r.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```r\n(.*?)^```", page, re.M | re.S))
    (tmp_path / "page.R").write_text(code + CHECKS, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    subprocess.run([sys.executable, "-m", "bayesmas", "r"], check=True, **options)
    done = subprocess.run(["Rscript", "page.R"], **options)
    assert done.returncode == 0, done.stderr

    ssb, fit = pd.read_csv(tmp_path / "ssb.csv"), bm.open_fit(tmp_path / "results")
    assert fit.case.tables == bm.load("one_stock").tables
    np.testing.assert_allclose(ssb.estimate, fit.timeseries().query("quantity == 'ssb'").estimate)
    truth = pd.read_csv(ROOT / "models" / "one_stock" / "truth.csv").query("quantity == 'ssb'")
    assert (abs(ssb.estimate - truth.value.to_numpy()) < 3 * ssb.sd).all()
