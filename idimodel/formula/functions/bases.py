"""Scaling, polynomials and splines, each fitted to the observed values of its column."""

from collections.abc import Callable

import numpy as np
import patsy
from formulaic.transforms import poly as orthogonal_polynomials
from scipy.interpolate import BSpline

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.formula.functions.summaries import observed, quantiles
from idimodel.formula.values import flag, numbers, single_number, single_text, whole_number
from idimodel.inputs.columns.covariates import MAX_COLUMNS
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import count, shorten

_MAX_DEGREE = 25  # R's own polynomials fail at about this degree
_TOO_MANY_KNOTS = (
    f"The knots must be finite, and fewer than {MAX_COLUMNS:,}, the limit of a design."
)


def scale(x: Vector, center: Vector | None = None, scale: Vector | None = None) -> Vector:
    """Centre and scale as R does, where each option is TRUE, FALSE or a number."""
    values = observed(x)
    shift = _chosen(center, "center", values.mean(), 0)
    spread = _chosen(scale, "scale", _spread(values - shift, ddof=1), 1)
    return Vector("number", (numbers(x) - shift) / spread)


def _chosen(option: Vector | None, what: str, if_true: float, if_false: float) -> float:
    if option is not None and option.kind != "logical":
        return single_number(option, what)
    return if_true if flag(option, what, default=True) else if_false


def standardize(
    x: Vector,
    center: Vector | None = None,
    rescale: Vector | None = None,
    ddof: Vector | None = None,
) -> Vector:
    """Centre and scale as patsy does: by the SD about the mean, with n as its divisor."""
    values = observed(x)
    lost = 0 if ddof is None else whole_number(ddof, "ddof", 0, 1)
    shift = values.mean() if flag(center, "center", default=True) else 0
    is_scaled = flag(rescale, "rescale", default=True)
    spread = _spread(values - values.mean(), lost) if is_scaled else 1
    return Vector("number", (numbers(x) - shift) / spread)


def center(x: Vector) -> Vector:
    """Subtract the mean."""
    return Vector("number", numbers(x) - observed(x).mean())


def _spread(values: Floats, ddof: int) -> float:
    """Return the root mean square, or 1 for a constant, which is later reported as aliased."""
    size = float(np.abs(values).max())
    return size * np.sqrt(((values / size) ** 2).sum() / max(1, len(values) - ddof)) if size else 1


def _matrix(x: Vector, basis: Floats) -> Vector:
    """Spread a basis for the observed rows over all rows."""
    present = ~np.isnan(numbers(x))
    if not present.all():
        whole = np.full((len(x), basis.shape[1]), np.nan)
        whole[present] = basis
        basis = whole
    return Vector("matrix", basis, levels=tuple(str(j + 1) for j in range(basis.shape[1])))


def poly(x: Vector, degree: Vector | None = None, *, raw: Vector | None = None) -> Vector:
    """Make orthogonal polynomials, or plain powers."""
    values = observed(x)
    highest = 1 if degree is None else whole_number(degree, "degree", 1, _MAX_DEGREE)
    if flag(raw, "raw"):
        return _matrix(x, values[:, None] ** np.arange(1, highest + 1))
    if highest >= (n_distinct := len(np.unique(values))):
        raise IDIError(
            f"`{shorten(x.name)}` has {count(n_distinct, 'distinct value')}, and the degree must "
            "be less than that."
        )
    centred = values - values.mean()
    return _matrix(x, np.asarray(orthogonal_polynomials(centred / _spread(centred, 0), highest)))


def ns(
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    intercept: Vector | None = None,
    boundary_knots: Vector | None = None,
) -> Vector:
    """Make a natural cubic spline: linear beyond the boundary knots."""
    values, first = observed(x), int(not flag(intercept, "intercept"))
    ends = _boundary(x, values, boundary_knots)
    inner = _inner_knots(values, ends, df, knots, least_df=2 - first)
    sequence = np.r_[[ends[0]] * 4, inner, [ends[1]] * 4]
    splines = np.eye(len(inner) + 4)[:, first:]
    curvature = BSpline(sequence, splines, 3)(ends, nu=2)
    natural = BSpline(sequence, splines @ np.linalg.qr(curvature.T, "complete")[0][:, 2:], 3)
    inside = np.clip(values, *ends)
    basis = natural(inside)
    outside = values != inside
    basis[outside] += natural(inside[outside], nu=1) * (values - inside)[outside, None]
    return _matrix(x, basis)


def bs(
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    degree: Vector | None = None,
    intercept: Vector | None = None,
    boundary_knots: Vector | None = None,
    *,
    include_intercept: Vector | None = None,
    lower_bound: Vector | None = None,
    upper_bound: Vector | None = None,
) -> Vector:
    """Make a B-spline, with R's options or patsy's."""
    values, first = observed(x), int(not flag(intercept or include_intercept, "intercept"))
    power = 3 if degree is None else whole_number(degree, "degree", 0, _MAX_DEGREE)
    if lower_bound or upper_bound:
        low = single_number(lower_bound, "lower_bound") if lower_bound else values.min()
        high = single_number(upper_bound, "upper_bound") if upper_bound else values.max()
        boundary_knots = Vector("number", np.array([low, high]))
    ends = _boundary(x, values, boundary_knots)
    inner = _inner_knots(values, ends, df, knots, least_df=power + 1 - first)
    if len(inner) + power + 1 == first:
        raise IDIError("A spline of degree 0 needs `df` or `knots`.")
    sequence = np.r_[[ends[0]] * (power + 1), inner, [ends[1]] * (power + 1)]
    return _matrix(x, BSpline(sequence, np.eye(len(inner) + power + 1)[:, first:], power)(values))


def _boundary(x: Vector, values: Floats, given: Vector | None) -> Floats:
    if given is None:
        if values.min() == values.max():
            raise IDIError(f"`{shorten(x.name)}` is constant, so it has no spline. Leave it out.")
        return np.array([values.min(), values.max()])
    ends = np.sort(numbers(given))
    if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise IDIError("The boundary knots must be two different, finite numbers.")
    return ends


def _inner_knots(
    values: Floats, ends: Floats, df: Vector | None, knots: Vector | None, least_df: int
) -> Floats:
    if knots is not None:
        inner = np.sort(numbers(knots))
        if len(inner) >= MAX_COLUMNS or not np.isfinite(inner).all():
            raise IDIError(_TOO_MANY_KNOTS)
        if ((inner < ends[0]) | (inner > ends[1])).any():
            raise IDIError(f"The knots must lie within the range {ends[0]:g} to {ends[1]:g}.")
    else:
        n_knots = 0 if df is None else whole_number(df, "df", least_df, MAX_COLUMNS) - least_df
        within = values[(values >= ends[0]) & (values <= ends[1])]
        if not len(within):
            raise IDIError("No value lies between the boundary knots.")
        inner = quantiles(within, np.linspace(0, 1, n_knots + 2)[1:-1])
    is_inside: Bools = (inner > ends[0]) & (inner < ends[1])  # one on the boundary adds nothing
    return inner[is_inside]


def regression_spline(name: str) -> Callable[..., Vector]:
    """Wrap patsy's `cr` or `cc`."""

    def spline(
        x: Vector,
        df: Vector | None = None,
        knots: Vector | None = None,
        lower_bound: Vector | None = None,
        upper_bound: Vector | None = None,
        constraints: Vector | None = None,
    ) -> Vector:
        if knots and (len(knots) >= MAX_COLUMNS or not np.isfinite(numbers(knots)).all()):
            raise IDIError(_TOO_MANY_KNOTS)
        values = observed(x)
        options = {
            "df": whole_number(df, "df", 1, MAX_COLUMNS) if df else None,
            "knots": numbers(knots) if knots else None,
            "lower_bound": single_number(lower_bound, "lower_bound") if lower_bound else None,
            "upper_bound": single_number(upper_bound, "upper_bound") if upper_bound else None,
            "constraints": single_text(constraints, "constraints") if constraints else None,
        }
        try:
            return _matrix(x, np.asarray(getattr(patsy, name)(values, **options)))
        except (ValueError, IndexError) as error:
            raise IDIError(f"The spline cannot be made: {error}") from error

    return spline
