"""Branch-free `exp`, `log`, and the normal distribution function and its inverse.

A call into the C library stops LLVM from vectorising a loop. These are plain arithmetic, so a
loop over paths runs a whole SIMD register at a time. The polynomials are Chebyshev fits. A
function that takes `Lanes` takes a float too.
"""

import math

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import (
    Lanes,
    larger,
    low_bits_as_exponent,
    magnitude,
    polynomial,
    smaller,
    where_positive,
)

LOG2_E = math.log2(math.e)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)

# Adding this rounds to an integer, and leaves that integer's biased exponent in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0

# (2^f - 1) / f on [-1/2, 1/2], highest power first.
_EXP2 = (
    7.070977866508138e-09, 1.0205905413765595e-07, 1.3215451633221434e-06,
    1.5252672924850737e-05, 0.00015403530424776529, 0.0013333558200794592,
    0.009618129107618665, 0.05550410866465167, 0.24022650695910075, 0.6931471805599462,
)  # fmt: skip

# 2 artanh(r) / r in powers of r^2, for a mantissa between the roots of 1/2 and 2.
_ARTANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))

# Phi(-x) exp(x^2 / 2) (x + 5) as a polynomial in (x - 5) / (x + 5), for 0 <= x <= 38.
_TAIL = (
    -1.3342089391049232e-08, -4.915527480447749e-08, 6.101072479228714e-08,
    4.1968007014863967e-07, -3.611614993054151e-07, -2.7659035789050942e-06,
    3.997271015863641e-06, 1.6682732794998547e-05, -4.976913064033296e-05,
    -5.9377027264554754e-05, 0.0005449005191477176, -0.0007978690202060345,
    -0.0029933769660241377, 0.020795066746262133, -0.06911863869208595,
    0.16502036617396637, -0.31353315667177734, 0.4953056159698872,
    -0.6653825028900521, 0.7691930497500633,
)  # fmt: skip

# (2 Phi(-x))^(-1/32), for 0 <= x <= 9.
_TAIL_ROOT = (
    3.775716814912234e-13, -7.614283568991777e-12, -4.641176507343174e-11,
    3.1948445529821804e-09, -4.866356816208129e-08, 4.163274380748494e-07,
    -2.182582814437706e-06, 6.866327249654035e-06, 7.467312477577126e-06,
    -6.82607871441479e-05, 0.0013860070878072212, 0.010258046306473739,
    0.024933891861922807, 1.0,
)  # fmt: skip

# The normal quantile of p, over (2 p - 1) r, where r^2 = 4 - log(4 p (1 - p)); in 1 / r, from 0.15
# to 0.5 mapped onto -1 to 1.
_QUANTILE = (
    0.00364572970511, -0.00816531403215, -0.0171757028932, 0.0399670136515,
    0.035490739628, -0.0884408164305, -0.0447952827701, 0.12193026719,
    0.0460501513738, -0.125049436661, -0.058028269032, 0.106323607245,
    0.119146265291, -0.0743128517478, -0.431043161824, 1.00111403299,
)  # fmt: skip


@inlined
def exp2_in_range(x: Lanes) -> Lanes:
    """2^x, for x between -1023 and 1024 only."""
    shifted = x + _ROUNDER
    fraction = x - (shifted - _ROUNDER)
    return (polynomial(_EXP2, fraction) * fraction + 1.0) * low_bits_as_exponent(shifted)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2^x. Underflows to 0, overflows to infinity, and passes NaN on."""
    return exp2_in_range(smaller(1024.0, larger(-1023.0, x)))


@inlined
def exp(x: Lanes) -> Lanes:
    return exp2(x * LOG2_E)


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive, finite, normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent / LOG2_E + ratio * polynomial(_ARTANH, ratio * ratio)


@inlined
def mills(x: float) -> float:
    """Phi(-x) exp(x^2 / 2), for x >= 0."""
    inverse = 1.0 / (x + 5.0)
    return polynomial(_TAIL, 1.0 - 10.0 * inverse) * inverse


@inlined
def phi(x: float) -> float:
    """The standard normal distribution function."""
    # Past 30 the tail is 0 for any purpose, and denormal numbers would slow the loop.
    distance = 30.0 if abs(x) > 30.0 else abs(x)
    tail = mills(distance) * exp2_in_range(-0.5 * LOG2_E * distance * distance)
    tail = 0.0 if distance == 30.0 else tail
    return 1.0 - tail if x > 0.0 else tail


@inlined
def quick_phi(x: Lanes) -> Lanes:
    """`phi` to 2e-10 in half the time, for one path of many. It is 0 or 1 beyond 9 deviations."""
    power = polynomial(_TAIL_ROOT, smaller(9.0, magnitude(x)))
    for _ in range(5):
        power = power * power
    tail = where_positive(magnitude(x) - 9.0, 0.0, 0.5 / power)
    return where_positive(x, 1.0 - tail, tail)


@kernel
def fill_normal_quantiles(uniforms: Array, out: Array, first: int) -> None:
    """The inverse of `phi`, of rows of numbers at least 2^-53 from 0 and 1: a polynomial and one
    step of Newton's, which leave 1e-11 at most. They go in `out`, from the column `first` on."""
    for row in range(len(uniforms)):
        own, normals = uniforms[row], out[row, first:]
        for i in range(len(own)):
            tail = min(own[i], 1.0 - own[i])
            root = np.sqrt(4.0 - log(4.0 * tail * (1.0 - tail)))
            normals[i] = (1.0 - 2.0 * tail) * root * polynomial(_QUANTILE, 40 / 7 / root - 13 / 7)
        for i in range(len(own)):
            tail, x = min(own[i], 1.0 - own[i]), normals[i]
            x += _ROOT_TWO_PI * (mills(x) - tail * exp2_in_range(0.5 * LOG2_E * x * x))
            normals[i] = x if own[i] > 0.5 else -x


@kernel
def _phi_of_each(values: Array) -> Array:
    out = np.empty(values.size)
    for i in range(values.size):
        out[i] = phi(values[i])
    return out


@kernel
def _exp_of_each(values: Array) -> Array:
    out = np.empty(values.size)
    for i in range(values.size):
        out[i] = exp(values[i])
    return out


def exponential(x: Array) -> Array:
    """`exp` of every element. Without AVX-512, NumPy's own takes several times as long."""
    return _exp_of_each(np.asarray(x, dtype=float).ravel()).reshape(np.shape(x))


def normal_cdf(x: Array) -> Array:
    """`phi` of every element."""
    return _phi_of_each(np.asarray(x, dtype=float).ravel()).reshape(np.shape(x))
