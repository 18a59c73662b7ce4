import json
import os
import shutil
import subprocess
import sys
import zipfile

import build_zip
import pytest
from every_algorithm import IDS

LOAD = """
import sys
from qgis.core import QgsApplication
sys.path.append(sys.argv[1])
sys.modules.update(dict.fromkeys(["numpy", "scipy", "sklearn", "skimage", "osgeo"]))
application = QgsApplication([], False)
application.initQgis()
import spectralspatial
plugin = spectralspatial.classFactory(None)
plugin.initProcessing()
print(len(application.processingRegistry().providerById("spectralspatial").algorithms()))
plugin.unload()
application.exitQgis()
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build_zip.build(tmp_path_factory.mktemp("dist"))


@pytest.fixture
def profile(archive, tmp_path):
    """A fresh profile with the zip unpacked as QGIS does it: its plugin folder and environment."""
    plugins = tmp_path / "profiles" / "default" / "python" / "plugins"
    shutil.unpack_archive(archive, plugins)
    environment = {**os.environ, "PATH": "/usr/bin", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    return plugins, environment


def test_it_holds_the_plugin_and_no_more(archive):
    with zipfile.ZipFile(archive) as file:
        names = file.namelist()
    assert archive.stat().st_size < 25_000_000
    assert {"spectralspatial/LICENSE", "spectralspatial/metadata.txt"} <= set(names)
    assert all(name.startswith("spectralspatial/") for name in names)
    assert not [n for n in names if any(w in n for w in ("/tests/", "/.", "__pycache__", ".pyc"))]


def test_it_loads_without_any_heavy_package(profile):
    plugins, environment = profile
    said = subprocess.check_output([sys.executable, "-c", LOAD, plugins], env=environment)
    assert int(said) == len(IDS) + len(list(plugins.glob("*/resources/models/*")))


def test_it_classifies_its_sample_without_optional_packages(profile, tmp_path):
    _, environment = profile
    for package in ("sklearn", "skimage", "rasterio", "threadpoolctl"):
        (tmp_path / "absent" / package).mkdir(parents=True)
        (tmp_path / "absent" / package / "__init__.py").write_text("raise ImportError('absent')")
    environment["PYTHONPATH"] = str(tmp_path / "absent")

    def call(*arguments):
        command = [shutil.which("qgis_process.bin") or "qgis_process", *arguments]
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )

    call("plugins", "enable", "spectralspatial")
    assert call("run", "spectralspatial:sample", "--", "OUTPUT=sample").returncode == 0
    job = ["--", "INPUT=sample/hs.tif", "TRAINING=sample/training.gpkg", "CLASS_FIELD=class"]
    job += ["VALIDATION=sample/validation.gpkg", "OUTPUT=map.tif", "REPORT=report.html"]
    done = call("run", "spectralspatial:classify", "--json", *job)
    assert json.loads(done.stdout)["results"]["OVERALL_ACCURACY"] > 0.55
    refused = call("run", "spectralspatial:svm", *job)
    assert "apt install python3-sklearn" in refused.stdout + refused.stderr
    refused = call("run", "spectralspatial:sdssc", *job)
    assert "apt install python3-skimage" in refused.stdout + refused.stderr
    done = call("run", "spectralspatial:sdssc", "--json", *job, "SUPERPIXELS=100")
    assert json.loads(done.stdout)["results"]["OVERALL_ACCURACY"] > 0.3
