"""The rule that takes the race's real matrices from those at hand.

at_hand.csv lists every square real matrix of order 1,000 or more in our partial copy of the
SuiteSparse Matrix Collection. Its ``condition`` is the collection's, in the 2-norm; where that has
none, an estimate in the 1-norm, made with other codes; and infinite if the pattern is singular.
"""

from importlib import resources

import numpy as np
import pandas as pd


def at_hand() -> pd.DataFrame:
    """Each matrix's name, kind (unsymmetric, definite or indefinite), size and condition."""
    with (resources.files(__package__) / "at_hand.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def chosen(matrices: pd.DataFrame) -> pd.DataFrame:
    """Of those that are nonsingular to working precision, each family's smallest and largest.

    A family is a group's matrices whose names begin with the same run of letters.
    """
    regular = matrices[matrices.condition < 1 / np.finfo(float).eps]
    regular = regular.sort_values(["entries", "name"])
    family = regular.name.str.extract(r"(.*/[A-Za-z]*)", expand=False)
    return regular[~family.duplicated(keep="first") | ~family.duplicated(keep="last")]
