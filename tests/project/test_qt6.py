"""What can be checked for QGIS 4 without it: our Qt names exist in PyQt6."""

import ast
import importlib

import checkout

SOURCES = [checkout.ROOT / "plugin.py", *checkout.ROOT.glob("algorithms/**/*.py")]


def test_every_qt_name_that_we_use_exists_in_pyqt6():
    found = 0
    for source in SOURCES:
        nodes = list(ast.walk(ast.parse(source.read_text(encoding="utf-8"))))
        names = {}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt"):
                module = importlib.import_module(node.module.replace("qgis.PyQt", "PyQt6"))
                names.update({alias.name: getattr(module, alias.name) for alias in node.names})
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in names:
                assert hasattr(names[node.value.id], node.attr), f"{source}: {ast.unparse(node)}"
        found += len(names)
    assert found > 3
