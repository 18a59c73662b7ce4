import sys

import pytest
from spectralspatial.core import MissingPackageError
from spectralspatial.core.optional import install_advice, require


@pytest.mark.parametrize(
    ("platform", "in_qgis", "advice"),
    [
        ("win32", True, "OSGeo4W Shell from the Start menu, run 'python -m pip install scikit-i"),
        ("darwin", True, "QGIS.app/Contents/MacOS/bin/python3 -m pip install scikit-image"),
        ("linux", True, "sudo apt install python3-skimage"),
        ("linux", False, "python -m pip install scikit-image"),
    ],
)
def test_the_advice_suits_the_system(platform, in_qgis, advice):
    said = install_advice("skimage", platform, in_qgis=in_qgis)
    assert advice in said
    assert ("restart QGIS" in said) == in_qgis


def test_a_missing_package_is_named_as_pip_knows_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.svm", None)
    with pytest.raises(MissingPackageError, match=r"needs scikit-learn.* install "):
        require("sklearn.svm")
