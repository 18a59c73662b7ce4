"""The pixel SVM."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support.classifier import Classifier

if TYPE_CHECKING:
    from .support.values import Values


class Svm(Classifier):
    ID = METHOD = "svm"
    TITLE = "Pixel SVM (baseline)"
    GROUP = "classification"
    TAGS = "support vector machine, rbf, supervised, classification, pixel, baseline"
    HELP = (
        "Labels each pixel from its spectrum alone, with a support vector machine that is tuned "
        "on your training features.\n\n"
        "Its maps are speckled. Use it to see what the spatial methods add. It needs scikit-learn."
    )

    def needs(self, values: Values) -> list[str]:
        return ["sklearn"]
