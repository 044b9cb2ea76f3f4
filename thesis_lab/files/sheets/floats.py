"""Many numerals as floats at once, rounded exactly as Python's `float` rounds them.

numpy calls `float` on each, and the quick parser of pandas 2 may be wrong in the last digit.
"""

import numpy as np

_MOST_DIGITS = 18  # They fit in a signed integer of 64 bits.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])  # All exact.
_SPLITTER = 2.0**27 + 1


def floats(texts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Convert byte strings, with NaN for an empty one. Raise `ValueError` as `float` would.

    The strings' item size is a multiple of 8.
    """
    codes = texts.view(np.uint8).reshape(len(texts), -1).T.copy()  # (place, numeral)
    digits = codes - np.uint8(ord("0"))
    is_digit = digits < 10
    is_point = codes == ord(".")
    negative = codes[0] == ord("-")
    digit_count = is_digit.sum(axis=0, dtype=np.uint8)
    point_count = is_point.sum(axis=0, dtype=np.uint8)
    simple = (digit_count + point_count + negative == lengths) & (point_count <= 1)
    simple &= (digit_count >= 1) & (digit_count <= _MOST_DIGITS)

    places = np.arange(len(codes), dtype=np.uint8)[:, None]
    point = (is_point * places).sum(axis=0, dtype=np.uint8)
    decimals = (lengths - 1 - point) * (simple & (point_count == 1))
    mantissas = _integers(digits * is_digit, is_digit) * simple
    values, certain = _divide(mantissas, _POWERS_OF_TEN[decimals])
    values[negative] *= -1

    values[lengths == 0] = np.nan
    others = ~(simple & certain) & (lengths > 0)
    with np.errstate(over="ignore", under="ignore"):
        values[others] = texts[others].astype(float)
    return values


def _integers(digits: np.ndarray, is_digit: np.ndarray) -> np.ndarray:
    """Join digits two by two, in the narrowest integers that hold them, skipping other places."""
    scales: np.ndarray = is_digit * np.uint8(9) + np.uint8(1)
    for width in (np.uint8, np.uint16, np.uint32):
        digits = digits[::2].astype(width) * scales[1::2] + digits[1::2]
        scales = scales[::2].astype(width) * scales[1::2]
    total = np.zeros(digits.shape[1], np.int64)
    for group, scale in zip(digits, scales, strict=True):
        total = total * scale + group
    return total


def _divide(integers: np.ndarray, divisors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return quotients, and whether each is certain to be the float nearest the exact one."""
    rounded = integers.astype(float)
    quotients = rounded / divisors
    if integers.max() <= 2**53:  # Both operands are exact, so there is one rounding only.
        return quotients, np.ones(len(integers), bool)
    product, product_error = _exact_product(quotients, divisors)
    remainders = (rounded - product) - product_error + (integers - rounded.astype(np.int64))
    corrections = remainders / divisors
    # A correction is good to some 15 digits. That settles all but the nearest of ties.
    lower = quotients + corrections * (1 - 1e-9)
    upper = quotients + corrections * (1 + 1e-9)
    return lower, lower == upper


def _exact_product(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a rounded product and what it lacks, by Dekker's method."""
    product = left * right
    left_high, left_low = _halves(left)
    right_high, right_low = _halves(right)
    error = left_high * right_high - product + left_high * right_low + left_low * right_high
    return product, error + left_low * right_low


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scaled = _SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high
