"""Special functions, written as plain arithmetic.

A loop that calls these can use vector instructions, which a loop that calls the C library cannot.
"""

import math

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.compile import inlined, kernel

_LN2 = math.log(2)
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_SQRT2 = math.sqrt(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
# From this value up, six terms of Stirling's series are good to 1e-13.
_SHIFT = 8


@inlined
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial, given with its highest power first, by Horner's rule.

    Odd and even powers are summed apart, so that the processor can work on both at once.
    """
    odd, even = coefficients[0], coefficients[1]
    for i in range(2, len(coefficients), 2):
        odd = odd * (x * x) + coefficients[i]
        even = even * (x * x) + coefficients[i + 1]
    return odd * x + even


@inlined
def exp(x: float) -> float:
    """Return e^x, with x limited to ±700."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    twos = np.floor(x * (1 / _LN2) + 0.5)
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    # Adding 2^52 leaves the biased exponent in the low bits, without a float-to-int conversion.
    exponent = np.float64(twos + (1023.0 + 2.0**52)).view(np.int64)
    return _series(_EXP_SERIES, rest) * np.int64(exponent << 52).view(np.float64)


@inlined
def _twice_atanh(s: float) -> float:
    return s * _series(_ATANH_SERIES, s * s)


@inlined
def log(x: float) -> float:
    """Return the logarithm of a positive, finite, normal x."""
    bits = np.float64(x).view(np.int64)
    twos = np.float64(np.int32(bits >> 52)) - 1023.0
    mantissa = float(np.int64((bits & (2**52 - 1)) | (1023 << 52)).view(np.float64))
    if mantissa > _SQRT2:
        mantissa *= 0.5
        twos += 1.0
    return twos * _LN2 + _twice_atanh((mantissa - 1.0) / (mantissa + 1.0))


@inlined
def log1p(x: float) -> float:
    """Return log(1 + x) for x in [0, 1]."""
    halve = 1.0 if x > _SQRT2 - 1.0 else 0.0
    return halve * _LN2 + _twice_atanh((x - halve) / (x + 2.0 + halve))


@kernel
def stirling_remainders(x: Floats, gamma: Floats, digamma: Floats, trigamma: Floats) -> None:
    """What is left of log-gamma, digamma and trigamma without their leading terms.

    gamma    = lnΓ(x) − (x − ½) ln x + x − ½ ln 2π
    digamma  = ψ(x) − ln x
    trigamma = ψ′(x) − 1/x

    In the beta density the leading terms cancel on paper, so they need not cancel in doubles.
    """
    # These come to enclose the values under `_SHIFT`, which the second loop corrects.
    begin, end = len(x), 0
    for t in range(len(x)):
        begin = min(begin, t if x[t] < _SHIFT else len(x))
        end = max(end, t + 1 if x[t] < _SHIFT else 0)
        r = 1.0 / (x[t] + _SHIFT if x[t] < _SHIFT else x[t])
        s = r * r
        tail = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
        gamma[t] = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * tail)))
        tail = 1 / 240 - s * (1 / 132 - s * (691 / 32760))
        digamma[t] = -0.5 * r - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * tail)))
        tail = 1 / 30 - s * (5 / 66 - s * (691 / 2730))
        trigamma[t] = s * (0.5 + r * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * tail))))
    # The stretch is rounded up to whole vectors of eight.
    end = begin + (end - begin + 7) // 8 * 8
    x, gamma, digamma, trigamma = x[begin:end], gamma[begin:], digamma[begin:], trigamma[begin:]
    for t in range(len(x)):
        # Γ(x + 8) = Γ(x) · x(x + 1)…(x + 7): that product and its two derivatives undo the shift.
        low = x[t] if x[t] < _SHIFT else 1.0
        # The product equals u(u + 6)(u + 10)(u + 12).
        high, u = low + _SHIFT, low * (low + 7.0)
        others = (u + 6.0) * ((u + 10.0) * (u + 12.0))
        by_u = ((4.0 * u + 84.0) * u + 504.0) * u + 720.0
        u_slope = 2.0 * low + 7.0
        over_all = 1.0 / (u * others * high)
        over_product, over_high = over_all * high, over_all * (u * others)
        over_low = over_product * others * (low + 7.0)
        slope = by_u * u_slope * over_product
        bend = ((12.0 * u + 168.0) * u + 504.0) * u_slope**2 + 2.0 * by_u
        log_ratio = log(high * over_low)
        shifted = 1.0 if x[t] < _SHIFT else 0.0
        gamma[t] += shifted * ((low - 0.5) * log_ratio + log(high**8 * over_product) - _SHIFT)
        digamma[t] += shifted * (log_ratio - slope)
        trigamma[t] += shifted * (over_high - over_low + slope * slope - bend * over_product)
