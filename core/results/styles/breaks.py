"""Choose the values at which a map changes colour, so that its classes follow the data."""

from __future__ import annotations

import math

import pandas as pd

_ROUND_STEPS = (1, 2, 2.5, 5, 10)
_DIGITS = 9  # rounding to these removes the dust from a product such as 3 × 0.1


def even_breaks(values: pd.Series, count: int, *, least_step: float) -> tuple[float, ...]:
    """Some positive round numbers, evenly spaced, that cut all but the rarest values into classes.

    ``least_step`` keeps a map from showing differences that are too small to matter.
    """
    low, high = values.dropna().quantile([0.02, 0.98]).fillna(0)
    wanted_step = max((high - low) / (count + 1), least_step)
    power = 10 ** math.floor(math.log10(wanted_step))
    step = min((factor * power for factor in _ROUND_STEPS), key=lambda step: abs(math.log(step / wanted_step)))
    first = max(round((low + high) / 2 / step - (count - 1) / 2), 1)
    return tuple(round(step * number, _DIGITS) for number in range(first, first + count))


def growing_breaks(counts: pd.Series, count: int) -> tuple[float, ...]:
    """Round numbers for counts of people, which end at or below the 95th percentile.

    They come from 1, 2, 5, 10, …, or from 1, 3, 10, … if the counts differ widely. Finer steps would claim more than an
    estimate knows. If there are too few such numbers below that percentile, the first ones are taken.
    """
    low, high = counts.quantile([0.05, 0.95])
    leading_digits = (1, 3) if high > 20 * low else (1, 2, 5)
    round_numbers = [digit * 10**power for power in range(7) for digit in leading_digits]
    end = max(sum(number <= high for number in round_numbers), count)
    return tuple(round_numbers[end - count : end])
