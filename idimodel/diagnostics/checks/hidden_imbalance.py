"""Checks that the arms are alike in more than their means."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.diagnostics.hidden_imbalance import (
    Products,
    Tail,
    find_gaps_in_strata,
    find_products,
    find_tails,
    numeric_columns,
)
from idimodel.diagnostics.omitted_terms import RiskModel, Shift, compared_rows
from idimodel.records.study import CONTROL, TRIAL
from idimodel.text.wording import as_term, listing, named

_MATERIAL_SHIFT = 0.04  # of the log hazard ratio
_PATIENTS_A_PERIOD = 50  # with far fewer, exact balance may be out of reach


def check_hidden_imbalance(fit: Fit) -> Iterator[Check]:
    """Check the covariates' ranges, squares and products. A value is the bias that may be left."""
    study, point = fit.study, fit.point
    adjusts = study.covariates.shape[1] and point.plan.settings.method.balances_covariates
    if not adjusts or point.estimates.failure or math.isnan(point.arms.log_ratio):
        return
    model = RiskModel(compared_rows(study, point))
    if numeric := numeric_columns(study, model.rows):
        tails, shift = find_tails(model, numeric)
        advice = _range_advice(fit, tails, shift) if tails else ""
        yield Check("balance_range", shift.at_most, _MATERIAL_SHIFT, advice)
    products, shift = find_products(study, model, numeric)
    advice = _product_advice(fit, products, shift) if any(products) else ""
    yield Check("balance_terms", shift.at_most, _MATERIAL_SHIFT, advice)
    if study.strata is not None:
        columns, shift = find_gaps_in_strata(study, point)
        advice = _strata_advice(fit, columns, shift) if columns else ""
        yield Check("balance_strata", shift.at_most, _MATERIAL_SHIFT, advice)


def _strata_advice(fit: Fit, columns: list[int], shift: Shift) -> str:
    terms = list(dict.fromkeys(fit.study.terms.covariates[at] for at in columns))
    fix = "add to `exog` each one's products with the strata's indicators"
    if factor := fit.study.labels.strata_factor:
        fix = f"add + {' + '.join(f'{as_term(name)}:{factor}' for name in terms)} after the bar"
    return (
        f"The arms have the same mean of {named(terms, 4)} over all strata, but not within each. "
        f"Balancing that would {_effect(shift)}. To do so, {fix}."
    )


def _effect(shift: Shift) -> str:
    estimate, lower, upper = map(math.exp, (shift.estimate, *shift.limits))
    return (
        f"multiply the marginal hazard ratio by about {estimate:.2f} ({lower:.2f} to {upper:.2f})"
    )


def _range_advice(fit: Fit, tails: list[Tail], shift: Shift) -> str:
    facts, conditions = [], []
    for tail in tails:
        name, limit = fit.study.terms.covariates[tail.column], _limit(fit, tail)
        nobody, whose = (
            ("no trial patient", "controls'") if tail.arm == CONTROL else ("no control", "trial's")
        )
        side, sign = ("above", "<=") if tail.is_upper else ("below", ">=")
        facts.append(
            f"{nobody} has {named([name])} {side} {limit}, where {tail.share:.0%} of the {whose} "
            "weight lies"
        )
        conditions.append(f"{as_term(name)} {sign} {limit}")
    narrower = any(tail.arm == TRIAL for tail in tails)
    return (
        f"The arms cover different ranges: {'; '.join(facts)}. Those patients may fare "
        f"differently, and leaving them out would {_effect(shift)}. "
        + _restriction(fit, " & ".join(conditions))
        + " If you do, the estimate is then for the trial patients who remain." * narrower
    )


def _limit(fit: Fit, tail: Tail) -> str:
    """Write the other arm's last value, rounded outwards so that none of that arm is lost."""
    alignment = fit.point.alignment
    column = fit.study.covariates.iloc[:, tail.column].to_numpy()
    values = column[alignment.row[alignment.of_arm(TRIAL if tail.arm == CONTROL else CONTROL)]]
    last = float(values.max() if tail.is_upper else values.min())
    step = Decimal(10) ** math.floor(math.log10((values.std() or column.std()) / 20))
    steps = (Decimal(repr(last)) / step).to_integral(
        ROUND_CEILING if tail.is_upper else ROUND_FLOOR
    )
    return f"{(steps * step).normalize():zf}"


def _restriction(fit: Fit, condition: str) -> str:
    """Say how to keep both arms to a condition."""
    study, labels = fit.study, fit.study.labels
    # Dropping rows would cut follow-up short where values change, and lose those to be imputed.
    had_rows = study.design.has_own_starts and study.ids is not None
    if study.is_fixed_at_entry and study.features.completion is None and not had_rows:
        if labels.formula is None:
            return f"In every array, keep only the rows in which {condition}."
        if any(exclusion.reason == "subset" for exclusion in study.exclusions):
            return f'Narrow your subset to the rows that also meet "{condition}".'
        return f'Build the model with subset="{condition}".'
    can_judge = fit.point.plan.settings.method.draws_from_risk_sets or study.design.has_own_starts
    method = "" if can_judge else ', with method="riskset"'
    if labels.formula is None:
        also = " and its present condition holds" * study.features.condition
        return f"Pass a `when` that is true in the rows in which {condition}{also}{method}."
    if study.features.changing_criteria:
        return f'Add "{condition}" to `criteria`.'
    if study.features.condition:
        return f"Change the condition to when=({labels.when}) & {condition}."
    return f"Add + eligible(when={condition}) to the formula{method}."


def _product_advice(fit: Fit, products: Products, shift: Shift) -> str:
    terms = fit.study.terms.covariates
    squares = [terms[at] for at in products.squares]
    pairs = list(dict.fromkeys((terms[a], terms[b]) for a, b in products.pairs))
    timed = list(dict.fromkeys(terms[at] for at in products.with_index))

    spread = [name for name in squares if name not in timed]
    facts = [f"the spread of {named(spread, 4)}"] if spread else []
    facts += [f"how {named([a])} goes with {named([b])}" for a, b in pairs]
    facts += [f"how the index time goes with {named(timed, 4)}"] if timed else []

    steps = []
    if (squares or pairs) and fit.study.labels.formula is None:
        columns = [f"the square of `{name}`" for name in squares]
        columns += [f"`{a}` times `{b}`" for a, b in pairs]
        steps.append(f"add to `exog` {' and '.join(columns)}")
    elif squares or pairs:
        written = [f"I({as_term(name)}^2)" for name in squares]
        written += [f"{as_term(a)}:{as_term(b)}" for a, b in pairs]
        steps.append(f"add + {' + '.join(written)} after the bar")
    if timed:
        affordable = min(len(fit.point.adjustment.trial) // _PATIENTS_A_PERIOD, 6)
        periods = max(3, affordable, 2 * getattr(fit.point.plan.settings.method, "periods", 1))
        steps.append(f"fit with method=RiskSet(periods={periods})")
    both = " Do both, as periods alone can add bias." if timed and squares else ""
    return (
        f"Beyond their means, the analysed arms differ in {listing(facts, 4)}. Balancing that "
        f"would {_effect(shift)}. To do so, {', and '.join(steps)}.{both}"
    )
