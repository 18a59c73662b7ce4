"""The example models, as entries of our provider."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

from .form import tr

MODELS = Path(__file__).resolve().parents[2] / "resources" / "models"


class ExampleModel(QgsProcessingModelAlgorithm):
    """Its id is the file's name, so that its title can change without breaking scripts."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        self.setHelpContent({key: tr(text) for key, text in self.helpContent().items()})
        for parameter in self.parameterDefinitions():
            parameter.setDescription(tr(parameter.description()))
            parameter.setHelp(tr(parameter.help()))

    def name(self) -> str:
        return self._path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def groupId(self) -> str:
        return "examples"

    def group(self) -> str:
        return tr("Example models")

    def tags(self) -> list[str]:
        return tr("example,model,workflow").split(",")

    def createInstance(self) -> ExampleModel:
        model = ExampleModel(self._path)
        model.setProvider(self.provider())
        return model
