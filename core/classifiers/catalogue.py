"""The methods by name."""

from __future__ import annotations

import dataclasses
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError
from ..importing import import_own

if TYPE_CHECKING:
    from .base import Method


class Entry(NamedTuple):
    """A method, and where in this folder its class is."""

    title: str
    module: str
    class_name: str
    takes_pan: bool = False
    saves: bool = False


METHODS = {
    "default": Entry(
        "Default spectral-spatial", "adaptive.method", "AdaptiveMethod", takes_pan=True, saves=True
    ),
    "svm": Entry("Pixel SVM", "svm.method", "SvmMethod", saves=True),
    "erw": Entry("Extended random walker", "erw", "ErwMethod"),
    "cras": Entry("Superpixel affinity scores", "cras.method", "CrasMethod"),
    "ssd": Entry("Set-to-set distance", "ssd.method", "SsdMethod"),
    "sdssc": Entry("Superpixel set distance", "sdssc.method", "SdsscMethod"),
    "selflearning": Entry(
        "HS + PAN self-learning", "selflearning.method", "SelfLearningMethod", takes_pan=True
    ),
}


def method_module(name: str) -> ModuleType:
    if name not in METHODS:
        raise InputError(f"There is no method '{name}': choose one of {', '.join(METHODS)}.")
    return import_own(f".{METHODS[name].module}", __package__)


def make_method(name: str, **settings: Any) -> Method:
    kind = getattr(method_module(name), METHODS[name].class_name)
    known = [field.name for field in dataclasses.fields(kind)]
    for setting in settings.keys() - set(known):
        raise InputError(
            f"The method '{name}' has no setting '{setting}': its settings are "
            f"{', '.join(known) or 'none'}."
        )
    try:
        return kind(**settings)
    except TypeError as error:
        raise InputError(
            f"One of the settings {settings} has the wrong type: give numbers as numbers, and "
            "choices as text."
        ) from error
