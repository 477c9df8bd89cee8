"""The functions that every formula can use, by the names that R, patsy and NumPy give them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from idimodel.formula.functions import arithmetic, bases, conversions, factors, logic, summaries
from idimodel.formula.values import constant
from idimodel.inputs.columns.vectors import Vector


@dataclass(frozen=True)
class Function:
    """A built-in function. Its Python signature is the one that formulas see, less `notes`."""

    run: Callable[..., Vector]
    n_columns: int = 1  # how many leading parameters take data; the others are options
    is_numeric: bool = False  # a NaN that it makes is undefined, as log(-1) is, and not missing
    is_fitted: bool = False  # it looks at the whole column, which one infinite value would spoil


def _numeric(function: np.ufunc) -> Function:
    return Function(arithmetic.elementwise(function), is_numeric=True)


def _fitted(run: Callable[..., Vector]) -> Function:
    return Function(run, is_numeric=True, is_fitted=True)


_SHARED_WITH_NUMPY = {
    **{
        name: _numeric(getattr(np, name))
        for name in "log2 log10 log1p exp expm1 sqrt abs sign floor trunc sin cos tan tanh".split()  # noqa: SIM905
    },
    "log": Function(arithmetic.log, is_numeric=True),
    "round": Function(arithmetic.round_, is_numeric=True),
    "mean": _fitted(summaries.summary(np.mean, keeps_kind=True)),
    "median": Function(summaries.summary(np.median, keeps_kind=True)),
    "min": Function(summaries.summary(np.min, keeps_kind=True)),
    "max": Function(summaries.summary(np.max, keeps_kind=True)),
    "quantile": Function(summaries.quantile),
}
CONTRASTS = {
    **{name: name for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **{f"contr.{name.lower()}": name for name in ("Treatment", "Sum", "Helmert", "Poly")},
}
FUNCTIONS: dict[str, Function] = {
    **_SHARED_WITH_NUMPY,
    **{f"np.{name}": function for name, function in _SHARED_WITH_NUMPY.items()},
    **{name: Function(factors.coding(coding), n_columns=0) for name, coding in CONTRASTS.items()},
    "I": Function(lambda x: x),
    "c": Function(summaries.combine, n_columns=0),
    "seq": Function(summaries.seq, n_columns=0),
    "sd": _fitted(summaries.summary(summaries.standard_deviation, keeps_kind=False)),
    "ceiling": _numeric(np.ceil),
    "pmin": Function(arithmetic.pmin),
    "pmax": Function(arithmetic.pmax),
    "ifelse": Function(logic.ifelse, n_columns=3),
    "is.na": Function(logic.is_na),
    "as.numeric": Function(conversions.as_numeric),
    "as.double": Function(conversions.as_numeric),
    "as.integer": Function(conversions.as_integer),
    "as.logical": Function(conversions.as_logical),
    "as.character": Function(conversions.as_character),
    "as.Date": Function(conversions.as_date),
    "difftime": Function(conversions.difftime, n_columns=2),
    "factor": Function(factors.factor),
    "as.factor": Function(factors.keep_factor),
    "ordered": Function(factors.ordered),
    "as.ordered": Function(lambda x: replace(factors.keep_factor(x), kind="ordered")),
    "droplevels": Function(lambda x: factors.keep_factor(x).drop_unused()),
    "relevel": Function(factors.relevel),
    "addNA": Function(factors.add_na),
    "interaction": Function(factors.interaction),
    "cut": Function(factors.cut),
    "C": Function(factors.categorical),
    "scale": _fitted(bases.scale),
    "center": _fitted(bases.center),
    "standardize": _fitted(bases.standardize),
    "poly": _fitted(bases.poly),
    "ns": _fitted(bases.ns),
    "bs": _fitted(bases.bs),
    "cr": _fitted(bases.regression_spline("cr")),
    "cc": _fitted(bases.regression_spline("cc")),
    "np.where": Function(logic.ifelse, n_columns=3),
    "np.isnan": Function(logic.is_na),
    "pd.isna": Function(logic.is_na),
    "np.minimum": Function(arithmetic.pmin),
    "np.maximum": Function(arithmetic.pmax),
    "np.fmin": Function(partial(arithmetic.pmin, na_rm=constant(True))),
    "np.fmax": Function(partial(arithmetic.pmax, na_rm=constant(True))),
}

_USE_NS = "For a smooth effect, use ns(x, df=3)."
INSTEAD = {
    **dict.fromkeys(("rcs", "pspline", "s", "te", "nsk", "lo"), _USE_NS),
    "if_else": "Use ifelse(test, yes, no).",
    "case_when": "Nest ifelse(test, yes, no), or use cut().",
    "cbind": "Join terms with +.",
}
