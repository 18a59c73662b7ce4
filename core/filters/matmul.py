"""Matrix products that are fast inside QGIS too.

On Linux QGIS loads GSL before numpy, and numpy's `@` then binds to GSL's plain loops in place of
the system's BLAS: it is some 30 times slower. scipy's BLAS is not affected.
"""

from __future__ import annotations

import ctypes

import numpy as np
from scipy.linalg import blas, cython_blas

from .compiled import checked_routine

_ARGUMENTS = "char char int int int {0} {0} int {0} int {0} {0} int"
_SYRK_ARGUMENTS = "char char int int {0} {0} int {0} {0} int"
# By type: the routine or None, and its factors 1 and 0.
_GEMM = {
    np.dtype(dtype): (
        checked_routine(cython_blas, name, _ARGUMENTS.format(real)),
        ctypes.byref(scalar(1)),
        ctypes.byref(scalar(0)),
    )
    for dtype, name, real, scalar in (
        ("f4", "sgemm", "float", ctypes.c_float),
        ("f8", "dgemm", "double", ctypes.c_double),
    )
}
_SYRK = {
    np.dtype(dtype): checked_routine(cython_blas, name, _SYRK_ARGUMENTS.format(real))
    for dtype, name, real in (("f4", "ssyrk", "float"), ("f8", "dsyrk", "double"))
}
_SMALL = 20_000  # multiplications that even plain loops do in the time it takes to set up a call


def matmul(first: np.ndarray, second: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`np.matmul`. Use it for every large product; `out` must not overlap the inputs."""
    dtype = np.result_type(first, second)
    if (
        min(first.ndim, second.ndim) < 2
        or dtype not in _GEMM
        or first.shape[-1] != second.shape[-2]
        or first.shape[-2] * first.shape[-1] * second.shape[-1] < _SMALL
    ):
        return np.matmul(first, second, out=out)
    stack = np.broadcast_shapes(first.shape[:-2], second.shape[:-2])
    shape = (*stack, first.shape[-2], second.shape[-1])
    if out is None:
        out = np.empty(shape, dtype)
    elif out.shape != shape:
        raise ValueError(f"out has the shape {out.shape}, not {shape}")
    if stack:
        first, second = (np.broadcast_to(part, stack + part.shape[-2:]) for part in (first, second))
    if not stack:
        _multiply(first[None], second[None], out[None], dtype)
    elif out.size:
        for index in np.ndindex(*stack[:-1]):
            _multiply(first[index], second[index], out[index], dtype)
    return out


def lower_gram(rows: np.ndarray) -> np.ndarray:
    """The dot products among the rows of each of (matrices, rows, columns), for half the work.

    Only the diagonal and what lies below it are sure to be filled in.
    """
    count, size, length = rows.shape
    syrk = _SYRK.get(rows.dtype)
    if syrk is None or size * size * length < _SMALL // 4:
        return matmul(rows, rows.swapaxes(1, 2))
    rows, out = np.require(rows, requirements=["C", "A"]), np.zeros((count, size, size), rows.dtype)
    n, k = (ctypes.byref(ctypes.c_int(each)) for each in (size, length))
    a, c, one = rows.ctypes.data, out.ctypes.data, _GEMM[rows.dtype][1]
    for _ in range(count):
        syrk(b"U", b"T", n, k, one, a, k, one, c, n)
        a, c = a + size * length * rows.itemsize, c + size * size * rows.itemsize
    return out


def _multiply(first: np.ndarray, second: np.ndarray, out: np.ndarray, dtype: np.dtype) -> None:
    """For stacks with one axis. Their matrices share a layout, so the call is set up once."""
    gemm, one, zero = _GEMM[dtype]
    if gemm is None:
        wrapped = blas.get_blas_funcs("gemm", dtype=dtype)
        for index in range(len(out)):
            out[index] = wrapped(1, second[index].T, first[index].T).T
        return
    direct = out.flags.writeable and _row_step(out, dtype)
    result = out if direct else np.empty(out.shape, dtype)
    # BLAS reads by columns, so it sees each matrix transposed and computes second' first'.
    (left, left_turn, left_step), (right, right_turn, right_step) = (
        _operand(matrices, dtype) for matrices in (second, first)
    )
    sizes = (*out.shape[:0:-1], first.shape[2], left_step, right_step, _row_step(result, dtype))
    m, n, k, lda, ldb, ldc = (ctypes.byref(ctypes.c_int(size)) for size in sizes)
    a, b, c = left.ctypes.data, right.ctypes.data, result.ctypes.data
    for _ in range(len(out)):
        gemm(left_turn, right_turn, m, n, k, one, a, lda, b, ldb, zero, c, ldc)
        a, b, c = a + left.strides[0], b + right.strides[0], c + result.strides[0]
    if not direct:
        out[...] = result


def _operand(stack: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, bytes, int]:
    """The stack or a copy, whether BLAS must transpose it, and the step between its lines."""
    for view, turn in (stack, b"N"), (stack.swapaxes(1, 2), b"T"):
        if step := _row_step(view, dtype):
            return stack, turn, step
    copy = np.array(stack if stack.strides[0] else stack[:1], dtype, order="C")
    return np.broadcast_to(copy, stack.shape), b"N", stack.shape[2]


def _row_step(stack: np.ndarray, dtype: np.dtype) -> int:
    """Elements from row to row, or 0 if BLAS cannot take the rows as they lie."""
    step, rest = divmod(stack.strides[1], dtype.itemsize)
    plain = stack.dtype == dtype and stack.flags.aligned and stack.strides[2] == dtype.itemsize
    return step if plain and not rest and stack.shape[2] <= step < 2**31 else 0
