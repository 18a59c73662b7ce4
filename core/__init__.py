"""Classification without QGIS."""
