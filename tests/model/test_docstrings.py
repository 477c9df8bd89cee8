"""Shared descriptions reach the help of each method that leaves them out."""

import inspect

import pytest

from idimodel import IDIResults
from idimodel.model.docstrings import with_shared_help


@with_shared_help
class Example:
    def plot(self, first, second, times=None, alpha=0.05, last=1):
        """Draw.

        Parameters
        ----------
        first, second
            Two together,
            on two lines.
        times : list
            Its own words.
        last : int
            The last.

        Examples
        --------
        None.
        """


def test_shared_entries_take_their_places_and_a_methods_own_words_stand():
    assert inspect.getdoc(Example.plot) == (
        "Draw.\n\nParameters\n----------\n"
        "first, second\n    Two together,\n    on two lines.\n"
        "times : list\n    Its own words.\n"
        "alpha : float\n    One less the confidence level.\n"
        "last : int\n    The last.\n\n"
        "Returns\n-------\nmatplotlib.axes.Axes\n\n"
        "Examples\n--------\nNone."
    )


AS_IN_STATSMODELS = {"cov_params", "predict", "t_test", "t_test_pairwise"}
AS_IN_STATSMODELS |= {"wald_test", "wald_test_terms"}
METHODS = {name for name, x in vars(IDIResults).items() if inspect.isfunction(x) and name[0] != "_"}


@pytest.mark.parametrize("name", sorted(METHODS - AS_IN_STATSMODELS))
def test_the_help_of_the_results_describes_every_parameter(name):
    method = getattr(IDIResults, name)
    section = inspect.getdoc(method).partition("Parameters\n----------\n")[2].split("\n\n")[0]
    heads = [line.split(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    described = [name for head in heads for name in head.split(", ")]
    assert sorted(described) == sorted(list(inspect.signature(method).parameters)[1:])
