"""Superpixel affinity scores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .support.classifier import Classifier
from .support.form import Form

if TYPE_CHECKING:
    from .support.values import Values

VARIANTS = {
    "cras2": "CRAS2",
    "cras1": "CRAS1",
    "majority": "Majority vote",
    "weighted majority": "Weighted majority vote",
}
_CLASSIFIERS = {"svm": "SVM", "nearest neighbour": "Nearest neighbour"}


class Cras(Classifier):
    ID = METHOD = "cras"
    TITLE = "Superpixel affinity scores (CRAS)"
    TAGS = "slic, superpixel, majority vote, supervised, classification, spectral-spatial, Chen"
    HELP = (
        "Classifies each pixel by its spectrum, cuts the image into small superpixels, and lets "
        "the pixels of the surrounding superpixels vote on each label. Training pixels count "
        "far more than others.\n\n"
        "It removes speckle and changes nothing further than a few superpixels away. It needs "
        "scikit-image, and scikit-learn for the SVM.\n\n"
        "Chen and Wang 2016, Spectral-spatial classification for hyperspectral imagery: a novel "
        "combination method based on affinity scoring."
    )

    def declare_settings(self, form: Form) -> None:
        form.choice(
            "VARIANT",
            "Variant",
            "CRAS1 consults the adjoining superpixels, and CRAS2 then a wider ring as well. The "
            "two votes are the paper's baselines: they give each superpixel one class.",
            VARIANTS.values(),
            advanced=False,
        )
        form.choice(
            "CLASSIFIER",
            "Pixel classifier",
            "What gives the first labels: a support vector machine, or the most similar "
            "training pixel.",
            _CLASSIFIERS.values(),
        )
        form.number(
            "COMPONENTS",
            "Principal components (0 for all bands)",
            "The pixel classifier sees only this many principal components. The paper uses 22.",
            0,
            least=0,
            most=5000,
            whole=True,
        )
        add_superpixels(form)

    def needs(self, values: Values) -> list[str]:
        svm = values.choice("CLASSIFIER", _CLASSIFIERS) == "svm"
        return ["skimage", "sklearn"] if svm else ["skimage"]

    def settings(self, values: Values) -> dict[str, Any]:
        return {
            "variant": values.choice("VARIANT", VARIANTS),
            "classifier": values.choice("CLASSIFIER", _CLASSIFIERS),
            "components": values.integer("COMPONENTS"),
            **superpixel_settings(values),
        }


def add_superpixels(form: Form) -> None:
    form.number(
        "SIZE",
        "Superpixels: size (pixels across)",
        "Larger superpixels give smoother maps, lose small objects, and make CRAS much slower.",
        3,
        least=2,
        most=15,
        whole=True,
    )
    form.number(
        "COMPACTNESS",
        "Superpixels: compactness",
        "Low values follow the image's edges closely. Above 2 the superpixels are nearly squares.",
        0.7,
        least=0.1,
    )
    form.number(
        "INSIDE_WEIGHT",
        "CRAS: weight of training in the same superpixel",
        "How many ordinary pixels a training pixel is worth in its own superpixel (W1).",
        800.0,
        least=1,
    )
    form.number(
        "OUTSIDE_WEIGHT",
        "CRAS: weight of training in a neighbouring superpixel",
        "How many ordinary pixels a training pixel is worth in the superpixels around it (W2).",
        50.0,
        least=1,
    )
    form.number(
        "ITERATIONS",
        "CRAS: iterations",
        "How often the scoring is repeated on its own result. Each time smooths further.",
        1,
        least=1,
        most=10,
        whole=True,
    )


def superpixel_settings(values: Values) -> dict[str, Any]:
    return {
        "size": values.integer("SIZE"),
        "compactness": values.number("COMPACTNESS"),
        "inside_weight": values.number("INSIDE_WEIGHT"),
        "outside_weight": values.number("OUTSIDE_WEIGHT"),
        "iterations": values.integer("ITERATIONS"),
    }
