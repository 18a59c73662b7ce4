"""The default method: it learns which spectral and spatial features suit the scene.

docs/default.md describes the steps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...context import Context
from ...data.pair import Pair
from ...data.samples import Samples
from ...data.scene import Scene
from ...data.window import whole
from ...errors import InputError
from .choices import choose_level, choose_power, strengths
from .contribution import pan_share
from .experts import fit_experts, fold_training, hold_out, list_experts, stack
from .metric import Expert, weigh
from .model import AdaptiveModel
from .novelty import fit_novelty
from .pair_experts import list_pair_experts
from .prepared import Prepared
from .restoring import restore
from .survey import Block, design
from .training import read_training

__all__ = ["MOST_SMOOTHING", "AdaptiveMethod", "AdaptiveModel", "Prepared", "prepare", "restore"]

MOST_SMOOTHING = 10.0
_NEARLY_ALL = 0.9  # of the contribution


def prepare(scene: Scene | Pair, context: Context, *, spatial: bool = True) -> Prepared:
    """All that does not depend on labels. It keeps features in up to half the context's memory."""
    survey = design(scene, context, spatial=spatial)
    extractor = survey.feature_extractor
    most_pixels = context.room(extractor.pixel_values(), scene.shape[0] * scene.shape[1], share=0.5)
    prepared = Prepared(scene, survey, most_pixels)
    if most_pixels == scene.shape[0] * scene.shape[1]:
        prepared.extract(whole(scene.shape), context)
    return prepared


@dataclass(frozen=True)
class AdaptiveMethod:
    """`smoothing` runs from 0, each pixel on its own, to 10. With None it is chosen."""

    smoothing: float | None = None

    def __post_init__(self) -> None:
        if self.smoothing is not None and not 0 <= self.smoothing <= MOST_SMOOTHING:
            raise InputError(
                f"SMOOTHING is {self.smoothing:g}: give a level from 0 to {MOST_SMOOTHING:g}, "
                "or leave it empty to have it chosen."
            )

    def prepare(self, scene: Scene | Pair, context: Context) -> Prepared:
        """What `fit` can share between training sets."""
        return prepare(scene, context, spatial=self.smoothing != 0)

    def fit(
        self,
        scene: Scene | Pair,
        samples: Samples,
        context: Context,
        prepared: Prepared | None = None,
    ) -> AdaptiveModel:
        spatial = self.smoothing != 0
        if prepared is None or prepared.survey.spatial != spatial:
            prepared = Prepared(scene, design(scene, context, spatial=spatial))
        survey = prepared.survey
        context.progress(0.1)
        training = read_training(prepared, samples, context.step(0.1, 0.6))
        training = fold_training(training, survey.places, context.seed)
        weighing = weigh(training, survey.blocks, context)
        _log_shares("Weight of each kind of feature", survey.blocks, weighing.shares, context)
        if survey.sharp:
            experts = list_pair_experts(survey, survey.sharp, training, weighing, context)
        else:
            experts = list_experts(survey, training, weighing)
        held_out = hold_out(training, experts, context)
        shares = stack(experts, held_out, paired=survey.sharp is not None)
        _log_shares("Weight of each expert", experts, shares, context)
        context.progress(0.8)
        regressions = fit_experts(training, experts, shares, context, smoothed=spatial)
        level = self.smoothing
        if level is None:
            spatial_share = shares @ [expert.spatial for expert in experts]
            level = choose_level(training, regressions, spatial_share)
        source = "chosen from the scene" if self.smoothing is None else "as set"
        context.info(f"Smoothing: {level:g} on a scale of 0 to {MOST_SMOOTHING:g}, {source}.")
        power = choose_power(training, regressions, held_out, shares)
        novelty = fit_novelty(training, experts, context)
        extractor = survey.feature_extractor
        share = pan_share(extractor, regressions, training.background[0])
        model = AdaptiveModel(
            extractor, regressions, novelty, level, *strengths(level), power, share
        )
        for title, text in model.notes.items():
            context.info(f"{title}: {text}.")
        if share is not None and share > _NEARLY_ALL:
            context.info(
                "The HS has hardly any say. If the classes differ mainly beyond the PAN's "
                "wavelengths, also map the HS alone, and compare the two on validation polygons."
            )
        context.progress(1)
        return model


def _log_shares(
    title: str, parts: Sequence[Block | Expert], shares: Iterable[float], context: Context
) -> None:
    totals: defaultdict[str, float] = defaultdict(float)
    for part, share in zip(parts, shares):
        totals[part.name] += share
    context.info(f"{title}: {', '.join(f'{name} {share:.0%}' for name, share in totals.items())}.")
