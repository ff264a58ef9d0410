"""The result of a Wald test, and the ways in which its restrictions may be written."""

import re
from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import SpecificationError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class WaldTest(NamedTuple):
    statistic: float
    pvalue: float
    #: The degrees of freedom of the chi-squared distribution.
    df_denom: int


def read_restrictions(given: object, names: list[str]) -> tuple[Floats, Floats]:
    """Return R and q, from any of the forms that `wald_test` takes."""
    if isinstance(given, list | tuple) and all(isinstance(item, str) for item in given):
        given = ",".join(given)
    if isinstance(given, str):
        equations = (text.partition("=") for text in given.split(","))
        rows = [_terms(left, names) - _terms(right or "0", names) for left, _, right in equations]
        given = np.array(rows)[:, :-1], -np.array(rows)[:, -1]
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, 0.0)
    matrix, values = np.atleast_2d(np.asarray(pair[0], float)), np.ravel(pair[1]).astype(float)
    if matrix.shape[1] != len(names) or len(values) not in (1, len(matrix)):
        raise SpecificationError(
            f"R needs a column for each of {names}, and q a value for each row."
        )
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise SpecificationError("One restriction follows from the others. Leave it out.")
    return matrix, values


def _terms(text: str, names: list[str]) -> Floats:
    """Return the coefficient of each name in a linear expression, followed by its constant."""
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(
        rf"\s*([+-]?)\s*(?:(?:({_NUMBER})\s*\*?\s*)?({name})|({_NUMBER}))\s*(?=[+-]|$)"
    )
    coefficients, position = np.zeros(len(names) + 1), 0
    while position < len(text) or not position:
        if not (found := term.match(text, position)):
            raise SpecificationError(
                f"Cannot read {text.strip()!r}. Write sums such as 'ar1 + 2 * ar2' of {names}."
            )
        sign, factor, parameter, constant = found.groups()
        place = names.index(parameter) if parameter else -1
        coefficients[place] += float(sign + (factor or constant or "1"))
        position = found.end()
    return coefficients
