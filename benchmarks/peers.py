"""scikit-learn's classifiers from file to file on all cores, and a plain read, as commands."""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from commands import CORES
from osgeo import gdal

_ROWS = 256

gdal.UseExceptions()
gdal.SetConfigOption("GTIFF_DIRECT_IO", "YES")  # as we read


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["read", "forest", "svc"])
    for name in ("hs", "training", "output"):
        parser.add_argument(name)
    options = parser.parse_args()
    hs = gdal.Open(options.hs)
    height, width = hs.RasterYSize, hs.RasterXSize
    tops = range(0, height, _ROWS)

    def read(top: int) -> np.ndarray:
        rows = min(_ROWS, height - top)
        return hs.ReadAsArray(0, top, width, rows, interleave="pixel").reshape(rows * width, -1)

    if options.peer == "read":
        for top in tops:
            read(top)
        return

    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    driver = gdal.GetDriverByName("GTiff")
    output = driver.Create(options.output, width, height, 1, gdal.GDT_Byte, ["COMPRESS=DEFLATE"])
    output.SetGeoTransform(hs.GetGeoTransform())
    output.SetProjection(hs.GetProjection())
    codes = gdal.GetDriverByName("MEM").CreateCopy("", output)
    gdal.Rasterize(codes, options.training, attribute="code")
    labels = codes.ReadAsArray()
    strips = [(top, labels[top : top + _ROWS].ravel()) for top in tops]
    spectra = np.concatenate([read(top)[strip > 0] for top, strip in strips if strip.any()])
    svc = make_pipeline(StandardScaler(), SVC(C=100))
    model = RandomForestClassifier(random_state=0) if options.peer == "forest" else svc
    model.fit(spectra, labels[labels > 0])
    with ThreadPoolExecutor(CORES) as pool:
        for top in tops:
            parts = pool.map(model.predict, np.array_split(read(top), 8 * CORES))
            output.GetRasterBand(1).WriteArray(
                np.concatenate(list(parts)).reshape(-1, width), 0, top
            )
    output.FlushCache()


if __name__ == "__main__":
    main()
