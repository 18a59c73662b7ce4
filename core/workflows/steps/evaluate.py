"""Estimate how good a classifier's map is, from pixels that did not train it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...accuracy.distances import fold_distance, shared_pixels, training_distance
from ...accuracy.metrics import measure
from ...context import Context
from ...data.legend import Legend
from ...data.samples import Samples
from ...engine.free_memory import release_heap
from ...errors import InputError
from ...io.rasters.bands import describe_bands
from ...io.rasters.class_raster import ClassRaster
from ...io.vectors.classes import class_key
from ...io.vectors.labelled import Labelled
from ...reports.findings import CROSS_VALIDATION, VALIDATION, Findings, metrics_json
from ...reports.report import counted, listed, report_html, scope
from ...reports.tables import percent
from ..classify.run import Run
from .cross_validation import Trial, cross_validate, folds_for
from .fold_advice import fold_warnings, why_no_folds
from .imagery import Rasters
from .matching import match_classes
from .tally import tally_map
from .training_facts import describe_training, training_warnings


def evaluate(
    run: Run, report: Path | None, metrics: Path | None, context: Context
) -> tuple[float, float | None] | None:
    """Write what was asked for, and return overall accuracy and kappa if there is an estimate.

    Where there can be none, a warning says why: the map is sound, and is not lost for that.
    """
    detailed = bool(report or metrics)
    if run.validation is None and not detailed:
        return None
    if run.validation is None:
        findings = _cross_validated(run, context.step(0, 0.97))
    else:
        findings = _validated(run, run.validation, context.step(0, 0.8), detailed)
    if detailed:
        release_heap()
        facts = describe_training(run.imagery.spectra, run.training, len(findings.legend), context)
        warnings = training_warnings(run.training.legend, facts, run.validation is None)
        warnings += _absence_warnings(run.training.legend, findings.cover.pixels, facts.pixels)
        findings = replace(findings, training=facts, warnings=findings.warnings + warnings)
    publish(findings, report, metrics, context)
    accuracy = findings.accuracy
    if accuracy is None:
        return None
    return accuracy.overall.value, accuracy.kappa.value if accuracy.kappa else None


def publish(
    findings: Findings, report: Path | None, metrics: Path | None, context: Context
) -> None:
    """Log the findings, and write the files that were asked for."""
    for text in findings.warnings:
        context.warn(text)
    if findings.accuracy:
        overall, low, high = map(percent, findings.accuracy.overall)
        context.info(
            f"Overall accuracy by {findings.estimate}: {overall} ({findings.interval_name} {low} "
            f"to {high}), on {counted(findings.accuracy.matrix.sum(), 'pixel')}."
        )
        if caveats := scope(findings, findings.accuracy):
            context.info(caveats)
    if findings.adjusted:
        overall, low, high = map(percent, findings.adjusted.overall)
        context.info(
            f"Area-adjusted, if the points are a probability sample: {overall} (95% interval "
            f"{low} to {high})."
        )
    for path, render in ((report, report_html), (metrics, metrics_json)):
        if path:
            path.write_text(render(findings), encoding="utf-8")
    context.progress(1)


def _absence_warnings(trained: Legend, mapped: np.ndarray, drawn: np.ndarray) -> list[str]:
    absent = np.flatnonzero((mapped == 0) & (drawn > 0)).tolist()
    text = (
        f"The map shows {listed(trained, absent)} nowhere, not even where you drew: draw more of "
        "such a class, or merge it with the one that it resembles."
    )
    return [text] if absent else []


def _validated(run: Run, validation: Labelled, context: Context, detailed: bool) -> Findings:
    training = run.training
    # A validation class of the same name, which the training lacks, is what Unknown should find.
    unknown = [class_key(name) or name for name in run.legend.names[len(training.legend) :]]
    try:
        matched = match_classes(
            run.legend, (*training.keys, *unknown), validation, training.ordered
        )
    except InputError as error:
        return replace(_read_map(run, run.legend, context)[0], warnings=[str(error)])
    trained = [label for label in matched.map_only if label < len(training.legend)]
    matched = matched._replace(map_only=trained)
    tested = matched.samples.take(~shared_pixels(matched.samples, training.samples))
    left_out = len(matched.samples) - len(tested)
    findings, mapped = _read_map(run, matched.legend, context, tested)
    warnings = matched.warnings()
    if len(tested) == 0:
        warnings.append(
            "Every validation pixel is also a training pixel, so accuracy cannot be measured: "
            "choose other features for VALIDATION, or leave it empty and ask for a REPORT."
        )
    elif left_out:
        warnings.append(
            f"The validation layer shares {counted(left_out, 'pixel')} with the training layer. "
            "Those are left out, but the pixels beside them make the estimate optimistic."
        )
    findings = replace(
        findings,
        left_out=left_out,
        map_only=matched.map_only,
        reference_only=matched.reference_only,
        warnings=warnings,
    )
    if len(tested) == 0:
        return findings
    return replace(
        findings,
        estimate=VALIDATION,
        accuracy=measure(tested, mapped),
        distance=training_distance(tested, training.samples) if detailed else None,
    )


def _cross_validated(run: Run, context: Context) -> Findings:
    legend, samples = run.legend, run.training.samples
    findings = _read_map(run, legend, context.step(0, 0.02))[0]
    folds = folds_for(run.imagery.scene, samples, context)
    findings = replace(findings, map_distance=folds.map_distance)
    if folds.count == 0:
        text = f"Accuracy is not estimated. {why_no_folds(legend, folds)}, or give VALIDATION."
        return replace(findings, warnings=[text])
    context.info(f"Cross-validating: the method is run {folds.count} more times.")
    trial = Trial(run.method, unknown=run.request.unknown)
    cross_validate([trial], run.imagery.scene, samples, folds, context.step(0.02, 1))
    if trial.error:
        return replace(findings, warnings=[f"Cross-validation failed. {trial.error}"])
    tested_units = replace(folds.units, class_count=len(legend)).take(folds.tested)
    accuracy = measure(tested_units, trial.mapped(folds))
    # A class that is never tested can only be said in error, which is no measure of it.
    users = [user if tested else None for user, tested in zip(accuracy.users, accuracy.polygons)]
    return replace(
        findings,
        estimate=CROSS_VALIDATION,
        accuracy=replace(accuracy, users=users),
        folds=folds.count,
        distance=fold_distance(folds, context),
        gap=folds.gap,
        warnings=fold_warnings(legend, samples, folds),
    )


def _read_map(
    run: Run, legend: Legend, context: Context, tested: Samples | None = None
) -> tuple[Findings, np.ndarray]:
    """What the written map shows, and its labels at `tested`."""
    tested = run.training.samples.take(np.arange(0)) if tested is None else tested
    label_of = {code: label for label, code in enumerate(run.legend.codes)}
    with ClassRaster(run.map_path) as raster:
        cover, mapped = tally_map(raster, label_of, len(legend), tested, context)
    findings = Findings(
        legend,
        cover,
        _settings(run, context),
        masked_share=run.rasters.masked_share,
        unlike=run.unlike,
        unknown=len(run.training.legend) if run.request.unknown.mapped else None,
        # A model may have more to tell, such as how much each raster contributed.
        notes=getattr(run.model, "notes", {}),
    )
    return findings, mapped


def _settings(run: Run, context: Context) -> dict[str, object]:
    request = run.request
    # A model may tell what it chose for the settings that were left unset.
    chosen = getattr(run.model, "chosen", {})
    automatic = {name: f"{value:g} (automatic)" for name, value in chosen.items()}
    return {
        "METHOD": request.method,
        **{
            name.upper(): automatic.get(name, "automatic") if value is None else value
            for name, value in vars(run.method).items()
        },
        **input_settings(run.rasters, request.coregister, request.keep_flagged),
        **({"UNKNOWN": request.unknown.mapped} if run.unlike else {}),
        **({"UNKNOWN_THRESHOLD": run.unlike.threshold} if run.unlike else {}),
        "TRAINING": run.training.name,
        "CLASS_FIELD": request.class_field or None,
        "VALIDATION": run.validation and run.validation.name,
        "SEED": context.seed,
    }


def input_settings(rasters: Rasters, coregister: bool, keep_flagged: bool) -> dict[str, object]:
    """File names without their folders, since reports get passed on."""
    pan = {"PAN": rasters.pan.raster.name, "COREGISTER": coregister} if rasters.pan else {}
    return {
        "INPUT": rasters.hs.raster.name,
        "BANDS": describe_bands(rasters.hs.bands),
        **pan,
        "MASK": rasters.mask_name or None,
        "KEEP_FLAGGED": keep_flagged,
    }
