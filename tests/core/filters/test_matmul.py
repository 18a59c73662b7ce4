import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spectralspatial.core.filters.matmul import lower_gram, matmul

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": lambda a: np.ascontiguousarray(a.swapaxes(-1, -2)).swapaxes(-1, -2),
    "padded": lambda a: np.concatenate([a, a], -1)[..., : a.shape[-1]],
    "stepped": lambda a: np.repeat(a, 2, -1)[..., ::2],
    "reversed": lambda a: a[..., ::-1, :].copy()[..., ::-1, :],
}


@settings(max_examples=200)
@given(
    sizes=st.permutations([150, 170]).flatmap(
        lambda large: st.sampled_from([0, 1, 2, 31]).flatmap(lambda n: st.permutations([n, *large]))
    ),
    stack=st.sampled_from([(), (2,)]),
    types=st.tuples(*[st.sampled_from(["f4", "f8", "i2"])] * 2),
    layouts=st.tuples(*[st.sampled_from(list(LAYOUTS))] * 3),
)
def test_it_is_numpys_product_in_any_layout(sizes, stack, types, layouts):
    rng = np.random.default_rng(0)
    first = LAYOUTS[layouts[0]](rng.integers(-9, 9, (*stack, *sizes[:2])).astype(types[0]))
    second = LAYOUTS[layouts[1]](rng.integers(-9, 9, sizes[1:]).astype(types[1]))
    expected = first @ second
    found, out = matmul(first, second), LAYOUTS[layouts[2]](np.full_like(expected, 7))
    assert found.dtype == expected.dtype
    np.testing.assert_array_equal(found, expected)
    assert matmul(first, second, out) is out
    np.testing.assert_array_equal(out, expected)


def test_shapes_that_do_not_fit_are_refused():
    square = np.ones((50, 50))
    with pytest.raises(ValueError, match="mismatch"):
        matmul(square, square[1:])
    with pytest.raises(ValueError, match="shape"):
        matmul(square, square, square[1:].copy())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(3, 40, 25), (2, 1, 6000), (2, 80, 1), (2, 3, 4), (0, 40, 25)])
def test_the_lower_triangle_of_dot_products(layout, dtype, shape):
    rows = LAYOUTS[layout](np.random.default_rng(0).integers(-9, 9, shape).astype(dtype))
    np.testing.assert_array_equal(np.tril(lower_gram(rows)), np.tril(rows @ rows.swapaxes(1, 2)))
