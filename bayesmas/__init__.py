"""Bayesian stock assessment of fish metapopulations.

Names are imported when first used, so that importing the package is quick.
"""

import importlib
from typing import Any

from bayesmas.engine.folders import bypass_read_only_cache as _bypass_read_only_cache

_bypass_read_only_cache()

_PUBLIC = {
    "errors": "FitWarning InputError",
    "case.case": "Case",
    "case.components": "Covariate Curve Fleet Population Recruitment Survey",
    "case.description": "describe",
    "case.parameters.parameter": "Deviations Effect Parameter Positive Proportion Varying",
    "case.parameters.priors": (
        "Beta Cauchy Dirichlet Exponential Gamma HalfNormal LKJ LogNormal MaximumAge Mixture "
        "MultivariateNormal Normal StudentT Uniform"
    ),
    "formats.case_file": "save",
    "formats.library": "models",
    "formats.loading": "load",
    "model.build": "build",
    "inference.extending": "extend",
    "inference.delta": "correlation covariance derive",
    "inference.fit": "Fit open_fit",
    "inference.fitting": "fit",
    "diagnostics.bridge": "Bridge bridge",
    "diagnostics.checks": "diagnose",
    "diagnostics.convergence": "chain_statistics energy hessian_eigenvalues near_bounds",
    "diagnostics.criteria": "criterion information_criteria",
    "diagnostics.influence": "jitter leave_out production_model",
    "diagnostics.predictive": "loo_pit predictive_checks prior_sensitivity",
    "diagnostics.profile": "profile",
    "diagnostics.resampling": "bootstrap jackknife",
    "diagnostics.residuals": "fit_statistics outliers recruitment_trends residuals",
    "diagnostics.retrospective": "hindcast retrospective",
    "diagnostics.weighting": "reweight",
    "advice.results": "at_age results",
    "advice.tables": "tables",
    "advice.options": "catch_options",
    "advice.limits": "catch_limits",
    "advice.update": "update_steps",
    "advice.reference": "reference_points yield_curves",
    "advice.status": "status",
    "advice.forecasts": "forecast",
    "advice.rules": "ControlRule Decision Situation",
    "advice.risk": "catch_at_risk catch_risk decision_table rebuilding_f stochastic_msy",
    "ensembles.sets": "model_set",
    "ensembles.ensemble": "Ensemble ensemble",
    "ensembles.evidence": "marginal_likelihood",
    "ensembles.validation": "cross_validation",
    "ensembles.hindcasts": "leave_future_out",
    "ensembles.averages": "model_average",
    "ensembles.combination": "combine_forecasts",
    "simulation.simulating": "simulate",
    "simulation.operating": "OperatingModel",
    "simulation.estimator": "Estimator",
    "simulation.selftests": "selftest",
    "simulation.calibration": "calibrate",
    "simulation.strategies": "Evidence IndexRule Shortcut Strategy",
    "simulation.evaluation": "mse",
    "widgets": "sheet",
    "report.writing": "sensitivity write_report",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
_MODULES = {"plot": "report.plot"}
__all__ = sorted([*_HOMES, *_MODULES])
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"bayesmas.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesmas' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayesmas.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
