"""The image that a run maps: an HS raster, alone or paired with a PAN."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...context import Context
from ...data.coverage import coverage
from ...data.grid import Grid
from ...data.pair import Pair, Upsampled
from ...data.scene import Scene
from ...errors import InputError
from ...io.rasters.mask import MaskLike
from ...io.rasters.overlap import place_hs
from ...io.rasters.raster import Raster, RasterLike
from ...io.rasters.raster_scene import RasterScene, as_raster, scene_of_bands, usable_scene
from ...io.vectors.features import Features
from ...io.vectors.labelled import Labelled, label_pixels


@dataclass(frozen=True)
class Imagery:
    scene: Scene | Pair  # what the method gets
    grid: Grid  # of the map
    frames: Sequence[Grid] = ()  # of a pair: the HS's grid where it was found to lie, and the PAN's
    stated: Grid | None = None  # of a pair: the HS's grid as its file has it

    @property
    def spectra(self) -> Scene:
        """The HS on the map's grid."""
        return Upsampled(self.scene) if isinstance(self.scene, Pair) else self.scene

    def label(self, features: Features, context: Context, role: str = "training") -> Labelled:
        """Labels that count the HS raster's pixels, or lie on its grid, move with it."""
        if features.labels and features.labels.grid == self.stated:
            features = replace(features, labels=replace(features.labels, grid=self.frames[0]))
        return label_pixels(
            features,
            self.grid,
            lambda window: coverage(self.scene).read(window).valid,
            context,
            role=role,
            frames=self.frames,
        )

    def training(self, features: Features, context: Context) -> Labelled:
        """The training pixels, of two classes at least, with their counts in the log."""
        training = self.label(features, context)
        samples, legend = training.samples, training.legend
        for label, name in enumerate(legend.names):
            groups = samples.groups[samples.labels == label]
            is_point = training.is_point[np.unique(groups)]
            shapes = [(int((~is_point).sum()), "polygon"), (int(is_point.sum()), "point")]
            context.info(
                f"Class {legend.codes[label]}, {name}: {_counted(len(groups), 'pixel')} from "
                + " and ".join(_counted(*shape) for shape in shapes if shape[0])
            )
        if len(legend) < 2:
            raise InputError(
                f"'{features.name}' has only one class on the raster, '{legend.names[0]}': add "
                "polygons or points of at least one more class."
            )
        return training


@dataclass(frozen=True)
class Rasters:
    """The open files, before they are lined up."""

    hs: RasterScene
    pan: RasterScene | None

    @property
    def files(self) -> list[str]:
        """Those of both rasters and of the mask, which no output may replace."""
        return self.hs.files + (self.pan.files if self.pan else [])

    @property
    def masked_share(self) -> float:
        """Of the HS raster's pixels: those under the mask, or flagged as cloud and not kept.

        A PAN that is a product may flag clouds of its own, and then the larger share counts.
        """
        flagging = self.pan.masked.share if self.pan and self.pan.raster.product else 0.0
        return max(self.hs.masked.share, flagging)

    @property
    def mask_name(self) -> str:
        """Empty if no mask was given."""
        return self.hs.masked.name

    def line_up(self, context: Context, *, coregister: bool = True, pan_bands: int = 0) -> Imagery:
        """`pan_bands` is how many a trained model expects, or 0 for any number."""
        if self.pan is None:
            return Imagery(self.hs, self.hs.grid)
        from .pairing import corrected_grid, pair_up

        pair, grid = pair_up(
            self.hs, self.pan, coregister=coregister, context=context, pan_bands=pan_bands
        )
        coarse = place_hs(self.hs.grid, self.pan.grid)
        if coregister:
            coarse = corrected_grid(coarse, pair, grid)
        return Imagery(pair, grid, (coarse, self.pan.grid), self.hs.grid)


@contextmanager
def open_rasters(
    hs: RasterLike | Raster,
    pan: RasterLike | Raster | None,
    context: Context,
    bands: str | Iterable[int] | None = None,
    *,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
    match_bands: Callable[[Raster], Sequence[int]] | None = None,
    may_swap: bool = True,
) -> Iterator[Rasters]:
    """`mask` applies to both rasters, each where its own georeferencing puts it.

    `match_bands` takes the place of `bands`: exactly the bands (from 0) that it gives are used.
    If it `may_swap` them, the raster with the smaller pixels is the PAN, unless `bands` are chosen.
    """
    with open_in_order(hs, pan, context, may_swap=may_swap and not bands) as (raster, sharp):
        for each in filter(None, (raster, sharp)):
            each.announce(context, always=True)
        if sharp:
            _check_own_pan(raster, sharp)
        frames = [place_hs(raster.grid, sharp.grid), sharp.grid] if sharp else [raster.grid]
        masking: dict[str, Any] = {"mask": mask, "keep_flagged": keep_flagged}
        if match_bands:
            scene = scene_of_bands(raster, match_bands(raster), context, **masking, frames=frames)
        else:
            scene = usable_scene(raster, bands, context, **masking, frames=frames)
        if sharp is None:
            yield Rasters(scene, None)
        else:
            yield Rasters(scene, usable_scene(sharp, None, context, **masking, frames=frames[::-1]))


@contextmanager
def open_in_order(
    hs: RasterLike | Raster,
    pan: RasterLike | Raster | None,
    context: Context,
    *,
    may_swap: bool = True,
) -> Iterator[tuple[Raster, Raster | None]]:
    """The coarse raster and the sharp one, whichever way round they were given."""
    with ExitStack() as stack:
        raster = stack.enter_context(as_raster(hs, context))
        sharp = stack.enter_context(as_raster(pan, context, "pan")) if pan else None
        if pan and sharp and may_swap:
            from .pairing import is_coarser

            if is_coarser(sharp.grid, raster.grid):
                context.warn(
                    f"'{raster.name}' has smaller pixels than '{sharp.name}', so it is taken as "
                    "the PAN, and the map is made on its grid."
                )
                # A product gives another image in its other role.
                raster = stack.enter_context(as_raster(pan, context))
                sharp = stack.enter_context(as_raster(hs, context, "pan"))
        yield raster, sharp


def _check_own_pan(hs: Raster, pan: Raster) -> None:
    """A product with no PAN gives its cube again."""
    if hs.product and not hs.has_pan and hs.source.path == pan.source.path:
        raise InputError(
            f"'{hs.name}' has no panchromatic image of its own: clear PAN, or choose a sharper "
            "raster of the same place."
        )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
