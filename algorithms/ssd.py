"""Set-to-set distance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .support import common
from .support.classifier import Classifier
from .support.form import Form

if TYPE_CHECKING:
    from .support.values import Values


class Ssd(Classifier):
    ID = METHOD = "ssd"
    TITLE = "Set-to-set distance (SSD)"
    TAGS = "affine hull, neighbour set, supervised, classification, spectral-spatial, Jiang"
    HELP = (
        "Takes each pixel together with the neighbours that resemble it, and gives it the class "
        "whose training spectra lie nearest to that set.\n\n"
        "It keeps narrow objects such as roads, and does best with many bands. It solves a small "
        "system for every pixel and class, so it is slow on large rasters.\n\n"
        "Jiang, Chen, Song and Cai 2016, Hyperspectral image classification using set-to-set "
        "distance. The ridge and the averaging of training pixels are additions to the paper."
    )

    def declare_settings(self, form: Form) -> None:
        form.number(
            "WINDOW",
            "Window (pixels across, odd)",
            "The square in which a pixel's neighbours are sought. Larger windows give smoother "
            "maps and take much longer.",
            7,
            least=1,
            most=15,
            whole=True,
        )
        form.number(
            "SIMILARITY",
            "Similarity limit",
            "A neighbour counts if it differs from the pixel by less than this many times the "
            "window's mean difference. Higher values let more neighbours in.",
            1.1,
            least=0.01,
        )
        common.add_ridge(form)
        form.flag(
            "AVERAGE_TRAINING",
            "Average each training pixel with its similar neighbours",
            "Takes the noise out of the training spectra. Switch it off to follow the paper, or "
            "if your classes are objects of a pixel or two.",
            True,
        )

    def settings(self, values: Values) -> dict[str, Any]:
        return {
            "window": values.integer("WINDOW"),
            "similarity": values.number("SIMILARITY"),
            "ridge": values.number("RIDGE"),
            "average_training": values.flag("AVERAGE_TRAINING"),
        }
