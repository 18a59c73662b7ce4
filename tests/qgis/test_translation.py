"""A translator's whole way: write the file, fill it in, build the zip, and start QGIS."""

import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import build_zip
import pytest
import write_translation

SHOW = """
import json, sys
from qgis.core import QgsApplication, QgsProcessingContext, QgsSettings
sys.path.append(sys.argv[1])
application = QgsApplication([], False)
application.initQgis()
QgsSettings().setValue("locale/overrideFlag", True)
QgsSettings().setValue("locale/userLocale", sys.argv[2])
import spectralspatial
plugin = spectralspatial.classFactory(None)
plugin.initProcessing()
provider = application.processingRegistry().providerById("spectralspatial")
texts = [provider.name()]
for algorithm in provider.algorithms():
    texts += [algorithm.displayName(), algorithm.group(), algorithm.tags()[0]]
    is_model = hasattr(algorithm, "helpContent")
    texts.append(algorithm.helpContent()["ALG_DESC"] if is_model else algorithm.shortHelpString())
    for parameter in algorithm.parameterDefinitions():
        texts += [parameter.description(), parameter.help()]
        texts += parameter.options() if parameter.type() == "enum" else []
mistake = provider.algorithm("svm").checkParameterValues({}, QgsProcessingContext())[1]
plugin.unload()
afterwards = application.translate("spectralspatial", "Class field")
print(json.dumps({"texts": texts, "mistake": mistake, "afterwards": afterwards}))
application.exitQgis()
"""


def fill_in(path):
    document = ElementTree.parse(path)
    for message in document.iter("message"):
        translation = message.find("translation")
        translation.clear()
        translation.text = "Ü " + message.findtext("source")
    document.write(path, encoding="utf-8")


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """What a zip with a "German" translation shows in a QGIS that is set to some language."""
    folder = tmp_path_factory.mktemp("translated")
    fill_in(write_translation.write("de", folder))
    shutil.unpack_archive(build_zip.build(folder, folder), folder / "plugins")

    def shown(language):
        home = str(tmp_path_factory.mktemp("profile"))
        environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": home, "XDG_CONFIG_HOME": home}
        command = [sys.executable, "-c", SHOW, folder / "plugins", language]
        return json.loads(subprocess.check_output(command, env=environment))

    return shown


def test_the_whole_toolbox_is_translated_until_the_plugin_is_unloaded(shown):
    said = shown("de_AT")
    assert {"Ü Superpixel set distance (SD-SSC)", "Ü Class field"} <= set(said["texts"])
    assert [text for text in said["texts"] if text and not text.startswith("Ü ")] == []
    assert said["mistake"].startswith("Ü Ü ")  # the sentence, and the title that opens it
    assert said["afterwards"] == "Class field"


def test_a_language_without_a_translation_gets_english(shown):
    texts = shown("fr")["texts"]
    assert "Class field" in texts
    assert [text for text in texts if "Ü" in text] == []


def test_an_update_keeps_the_translators_work(tmp_path):
    path = write_translation.write("de", tmp_path)
    fill_in(path)
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(">Class field<", ">Former title<"), encoding="utf-8")
    messages = ElementTree.parse(write_translation.write("de", tmp_path)).iter("message")
    found = {message.findtext("source"): message.findtext("translation") for message in messages}
    assert found["Folder"] == "Ü Folder"
    assert found["Class field"] == ""
    assert "Former title" not in found
