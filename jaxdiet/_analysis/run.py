"""A whole analysis, and new questions to a finished one."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from jaxdiet._analysis import checks, devices, estimates, fitting, parameters
from jaxdiet._analysis.fitted import Fitted
from jaxdiet._analysis.groups import ALL
from jaxdiet._analysis.observer import Observer
from jaxdiet._analysis.outcomes import Regression
from jaxdiet._analysis.plan import check_usual, make_plan
from jaxdiet._analysis.predict import calibrate
from jaxdiet._analysis.questions import Questions
from jaxdiet._analysis.result import Result
from jaxdiet._analysis.sampling import lengths
from jaxdiet._analysis.spec import Analysis
from jaxdiet._analysis.threads import numerics
from jaxdiet._errors import Finding, FitError
from jaxdiet._survey.columns import add_columns
from jaxdiet._version import __version__
from jaxdiet.core._chunks import CHUNK

RUN_VERSION = 1
LIBRARIES = ("jax", "jaxlib", "blackjax", "optax", "numpy", "pandas", "scipy")
# Findings about the questions rather than the fit. New questions replace them.
_OF_QUESTIONS = {
    "not_converged",
    "undefined_values",
    "empty_group",
    "empty_replicate",
    "missing_group",
    "missing_supplement",
    "unfixed_covariate",
}


def run(analysis: Analysis, source: Path | pd.DataFrame, observer: Observer, checkpoint: Path | None = None) -> Result:
    with numerics(analysis.sampling.precision):
        with observer.stage("preparation", "Reading and checking the data"):
            plan = make_plan(analysis, source)
            questions = Questions(analysis, plan.inputs)
            regressions = [Regression(*item, plan.sample, analysis) for item in analysis.predict.outcomes.items()]
            predicted = [*analysis.predict.variables, *(x for one in regressions for x in one.settings.exposures)]
            for name in predicted:
                questions.quantities.variable(name, where="[predict]")
        observer.warn(*plan.findings, *questions.findings, *(found for one in regressions for found in one.findings))

        answers, resumed = fitting.fit(plan, questions, observer, checkpoint)
        fits = answers.fits
        with observer.stage("checks", "Checking the model"):
            table = pd.concat([parameters.tabulate(fit) for fit in fits], ignore_index=True)
            checked = checks.model_checks(fits)
        observer.warn(*checks.poor_fits(checked["variables"]))
        extras = _predictions(analysis, fits, predicted, regressions, observer) if predicted else {}
        info = _describe(analysis, fits, resumed)
        bare = Result(analysis, fits, pd.DataFrame(), answers.deviations, table, checked, extras, info)
        return _with_answers(bare, questions, answers, observer)


def ask(result: Result, analysis: Analysis, observer: Observer) -> Result:
    """Answer another analysis's questions from the same fit. Only the tables that sampling ignores may differ."""
    observer.findings += [Finding(**found) for found in result.info["warnings"] if found["code"] not in _OF_QUESTIONS]
    with numerics(analysis.sampling.precision):
        added = {name: text for name, text in analysis.columns.items() if name not in result.analysis.columns}
        sample = replace(result.sample, table=add_columns(result.sample.table, added))
        fits = tuple(replace(fit, inputs=replace(fit.inputs, analysis=analysis, sample=sample)) for fit in result.fits)
        observer.warn(*check_usual(analysis, sample))
        questions = Questions(analysis, [fit.inputs for fit in fits])
        observer.warn(*questions.findings)
        n_chunks = fits[0].chunk_means.shape[1]
        answers = fitting.answer(questions, lambda _: fits, n_chunks, n_chunks, observer)
        return _with_answers(replace(result, analysis=analysis, fits=fits), questions, answers, observer)


def _with_answers(result: Result, questions: Questions, answers: fitting.Answers, observer: Observer) -> Result:
    analysis = result.analysis
    cells = estimates.assemble(questions, answers.precision, answers.deviations)
    modelled = cells[(cells.group == ALL) & (cells.kind == "mean") & cells.variable.isin(analysis.model.variables)]
    if len(failed := modelled[modelled.estimate.isna()]):
        raise FitError(
            f"The usual intake of '{failed.variable.iloc[0]}' is not finite. Check its outliers and its power."
        )
    observer.warn(*estimates.gaps(questions, result.fits, cells))
    observer.warn(*answers.verdict.findings(is_fixed=analysis.sampling.sweeps is not None))
    extras = dict(result.extras)
    if analysis.model.variance_ratio and analysis.model.sensitivity:
        extras["sensitivity"] = _sensitivity(questions, result.fits, answers.n_shifts, observer)
    info = result.info | {
        "converged": answers.verdict.converged,
        "convergence": answers.verdict.to_json(),
        "simulated_people": answers.n_shifts * len(questions.population.person),
        "warnings": [asdict(finding) for finding in observer.findings],
        "timings": result.info["timings"] | {name: round(seconds, 3) for name, seconds in observer.timings.items()},
        "settings": analysis.to_json(),
    }
    checked = result.checks | {"recall_distributions": checks.recall_distributions(questions)}
    return replace(result, cells=cells, deviations=answers.deviations, checks=checked, extras=extras, info=info)


def _sensitivity(questions: Questions, fits: Sequence[Fitted], n_shifts: int, observer: Observer) -> pd.DataFrame:
    """The estimates under multiples of the outside variance ratios."""
    tables = []
    for multiple in sorted(set(fits[0].inputs.analysis.model.sensitivity)):
        moved = [fit.with_ratio_times(multiple) for fit in fits]
        precision = estimates.measure(questions, moved, n_shifts, observer)
        cells = estimates.assemble(questions, precision, estimates.replicate_deviations(questions, moved, observer))
        tables.append(cells.loc[cells.listed, estimates.COLUMNS].assign(ratio_multiple=multiple))
    return pd.concat(tables, ignore_index=True)[["ratio_multiple", *estimates.COLUMNS]]


def _predictions(
    analysis: Analysis,
    fits: Sequence[Fitted],
    names: Sequence[str],
    regressions: Sequence[Regression],
    observer: Observer,
) -> dict[str, pd.DataFrame]:
    calibration = calibrate(analysis, fits, names, observer)
    tables = []
    for regression in regressions:
        try:
            tables.append(regression.fit(calibration))
        except FitError as error:  # the intake model is sound, and its results should not be lost with this one's
            observer.warn(Finding("outcome_failed", f"{error} It is left out of outcomes.csv."))
        observer.warn(*regression.findings)
    return {"predictions": calibration.table()} | ({"outcomes": pd.concat(tables, ignore_index=True)} if tables else {})


def _describe(analysis: Analysis, fits: Sequence[Fitted], resumed: bool) -> dict[str, Any]:
    sample, chunks = fits[0].inputs.sample, lengths(analysis)
    people, recalls = int((sample.n_recalls > 0).sum()), int(sample.used.sum())
    has_replicates = len(sample.replicates) > 0
    return {
        "version": RUN_VERSION,
        "seed": analysis.model.seed,
        "resumed": resumed,
        "sweeps": {
            "chains": analysis.sampling.chains,
            "warmup": chunks.warmup * CHUNK,
            "kept": fits[0].chunk_means.shape[1] * CHUNK,
            "cap": chunks.most * CHUNK,
            "replicate_warmup": chunks.replicate_warmup * CHUNK * has_replicates,
            "replicate_kept": chunks.replicate * CHUNK * has_replicates,
        },
        "sample": {
            "rows_read": recalls + sum(exclusion.rows for exclusion in sample.exclusions),
            "people_read": people + sum(exclusion.people for exclusion in sample.exclusions),
            "recalls": recalls,
            "people": people,
            "people_with_repeats": int((sample.n_recalls > 1).sum()),
        },
        "exclusions": [asdict(exclusion) for exclusion in sample.exclusions],
        "design": {
            "kind": sample.variance.kind,
            "replicates": len(sample.replicates),
            "df": sample.variance.df,
            "description": sample.variance.description,
        },
        "models": [
            {
                "group": parameters.group_of(fit.inputs),
                "people": len(fit.inputs.people),
                "episodic": list(fit.inputs.model.episodic),
                "daily": list(fit.inputs.model.daily),
                "covariates": list(fit.inputs.model.coefficient_names),
                "acceptance_rate": float(fit.chain_acceptance.mean()),
                "lowest_replicate_acceptance_rate": float(fit.replicate_acceptance.min()) if has_replicates else None,
            }
            for fit in fits
        ],
        "device": devices.describe(),
        "versions": {"jaxdiet": __version__, "python": platform.python_version(), **{x: version(x) for x in LIBRARIES}},
        "timings": {},
    }
