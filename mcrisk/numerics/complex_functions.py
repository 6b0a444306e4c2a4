"""Branch-free functions of complex numbers, so that a loop over Fourier nodes vectorises.

They are for moduli between 1e-150 and 1e150, whose squares are still floats.
"""

import math

import numpy as np

from mcrisk.numerics import elementary
from mcrisk.numerics.jit import inlined
from mcrisk.numerics.lanes import polynomial

# Taylor's series in the square, highest power first: of sin(x) / x, of cos(x) and of arctan(x) / x.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11, -1, -1))
_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(19, -1, -1))
_TAN_EIGHTH_PI = math.tan(math.pi / 8)


@inlined
def _square_modulus(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def inverse(z: complex) -> complex:
    scale = 1.0 / _square_modulus(z)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def sqrt(z: complex) -> complex:
    """The principal root."""
    larger = np.sqrt(0.5 * (np.sqrt(_square_modulus(z)) + abs(z.real)))
    other = z.imag / (2.0 * larger)
    turned = larger if z.imag >= 0.0 else -larger
    return complex(larger if z.real >= 0.0 else abs(other), other if z.real >= 0.0 else turned)


@inlined
def exp(z: complex) -> complex:
    halves = np.rint(z.imag * (1 / math.pi))
    angle, odd = z.imag - halves * math.pi, halves != 2.0 * np.rint(0.5 * halves)
    size, square = elementary.exp(z.real) * (-1.0 if odd else 1.0), angle * angle
    return complex(size * polynomial(_COSINE, square), size * angle * polynomial(_SINE, square))


@inlined
def log(z: complex) -> complex:
    """The principal logarithm."""
    x, y = abs(z.real), abs(z.imag)
    low, high = (x if x < y else y), (y if x < y else x)
    wide = low > _TAN_EIGHTH_PI * high
    tangent = (low - high if wide else low) / (low + high if wide else high)
    angle = tangent * polynomial(_ARCTANGENT, tangent * tangent) + (math.pi / 4 if wide else 0.0)
    angle = math.pi / 2 - angle if x < y else angle
    angle = math.pi - angle if z.real < 0.0 else angle
    return complex(0.5 * elementary.log(_square_modulus(z)), -angle if z.imag < 0.0 else angle)
