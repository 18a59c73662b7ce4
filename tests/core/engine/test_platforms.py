"""What differs between the systems that QGIS runs on, and what runs share within one process."""

import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import cython_blas, cython_lapack
from spectralspatial.core.engine.blas import thread_controls
from spectralspatial.core.engine.runtime import running
from spectralspatial.core.errors import MissingPackageError
from spectralspatial.core.filters import compiled, matmul
from spectralspatial.core.io.backends.backend import backend
from spectralspatial.core.io.output import Outputs


def cache_size():
    if backend().__name__.endswith("rasterio_backend"):
        return pytest.importorskip("rasterio.env").get_gdal_config("GDAL_CACHEMAX")
    return pytest.importorskip("osgeo.gdal").GetCacheMax()


def test_overlapping_runs_share_the_cache_and_give_it_back():
    before = cache_size()
    first, second = running(memory=200), running(memory=400)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        alone = cache_size()
        other.submit(second.__enter__).result()
        together = cache_size()
        one.submit(first.__exit__, None, None, None).result()
        left = cache_size()
        other.submit(second.__exit__, None, None, None).result()
    assert alone < before
    assert [together, left] == pytest.approx([3 * alone, 2 * alone])
    assert cache_size() == before


def test_every_blas_is_limited_and_restored_without_threadpoolctl(monkeypatch):
    controls = thread_controls()
    before = [get() for get, _ in controls]
    try:
        from threadpoolctl import threadpool_info
    except ImportError:
        threadpool_info = list
    monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    try:
        for _, put in controls:
            put(2)
        with running():
            assert {get() for get, _ in controls} == {1}
            assert all(i["num_threads"] == 1 for i in threadpool_info() if i["user_api"] == "blas")
        assert {get() for get, _ in controls} == {2}
    finally:
        for (_, put), count in zip(controls, before):
            put(count)


@pytest.mark.parametrize("error", [AttributeError, OSError])
def test_a_threadpoolctl_that_fails_stops_no_run(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setitem(sys.modules, "threadpoolctl", SimpleNamespace(threadpool_limits=fail))
    with running():
        assert {get() for get, _ in thread_controls()} == {1}


def test_a_run_without_scipy_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.linalg.cython_blas", None)
    with pytest.raises(MissingPackageError, match=r"needs scipy.* install "), running():
        pass


def test_only_a_routine_with_the_expected_signature_is_called():
    assert compiled.checked_routine(cython_lapack, "spttrf", "int float float int")
    for library, name, arguments in (
        (cython_lapack, "spttrf", "int64_t float float int64_t"),
        (cython_lapack, "dpttrf", "int float float int"),
        (cython_lapack, "spttrf", "int float float"),
        (cython_blas, "absent", "int"),
        (SimpleNamespace(), "spttrf", "int float float int"),
    ):
        assert compiled.checked_routine(library, name, arguments) is None


def test_the_fallbacks_give_what_the_routines_give(monkeypatch):
    rng = np.random.default_rng(0)
    first, second = rng.integers(-9, 9, (2, 40, 50)).astype("f4"), np.ones((50, 30), "i2")
    direct = np.array([np.full((3, 7), 3), -rng.random((3, 7))], np.float32)
    wrapped = direct.copy()
    assert all(routine for routine, *_ in matmul._GEMM.values())
    assert all(matmul._SYRK.values())
    compiled.factorise_tridiagonal(*direct)
    monkeypatch.setattr(compiled, "_SPTTRF", None)
    monkeypatch.setattr(matmul, "_GEMM", dict.fromkeys(matmul._GEMM, (None, None, None)))
    compiled.factorise_tridiagonal(*wrapped)
    assert (direct[0] < 3).any()
    np.testing.assert_array_equal(wrapped, direct)
    np.testing.assert_array_equal(matmul.matmul(first, second), first @ second)


def test_results_are_staged_with_the_rights_of_an_ordinary_folder(tmp_path):
    """On Windows they keep those rights."""
    mask = os.umask(0o002)
    try:
        with Outputs() as outputs:
            assert stat.S_IMODE(outputs.claim(tmp_path / "map.tif").parent.stat().st_mode) == 0o775
    finally:
        os.umask(mask)
