import cmath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcrisk.numerics import complex_functions

# The sign of a zero picks the side of a branch cut in cmath, and not here.
NUMBERS = st.complex_numbers(min_magnitude=1e-100, max_magnitude=1e100).map(lambda z: z + 0j)


@given(NUMBERS)
def test_roots_inverses_and_logs_are_the_principal_ones(z):
    assert complex_functions.sqrt(z) == pytest.approx(cmath.sqrt(z), rel=1e-14, abs=0)
    assert complex_functions.inverse(z) == pytest.approx(1 / z, rel=1e-14, abs=0)
    assert complex_functions.log(z) == pytest.approx(cmath.log(z), rel=1e-14, abs=1e-14)


@given(st.floats(-300, 300), st.floats(-1000, 1000))
def test_exp(real, imaginary):
    z = complex(real, imaginary)
    assert complex_functions.exp(z) == pytest.approx(cmath.exp(z), rel=1e-12, abs=0)
