"""Name the covariates on which the arms do not overlap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel.diagnostics.strata import counted_levels, level_sizes
from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.design.propensity import Propensity
from idimodel.estimation.failure import (
    NO_ELIGIBLE_CONTROL,
    NO_EXACT_BALANCE,
    NO_PROPENSITY,
    NotEstimableError,
)
from idimodel.estimation.sample import Sample, everyone, prepare_sample
from idimodel.estimation.settings import Settings
from idimodel.records.study import CheckedStudy, Strata
from idimodel.text.wording import count, named

_EXTREME_TRUNCATION_WEIGHT = 1000


def one_sided_columns(study: CheckedStudy, sample: Sample, estimand: str) -> list[str]:
    """Describe each column on which patients of the target population have no counterpart."""
    trial, controls = (
        (sample.trial.row, f"trial {study.labels.noun}"),
        (sample.spells.row, "control"),
    )
    directions = {"ATT": [(trial, controls)], "ATC": [(controls, trial)], "ATO": []}
    found = []
    for (target, noun), (other, other_noun) in directions.get(
        estimand, [(trial, controls), (controls, trial)]
    ):
        for name, column in study.covariates.items():
            values = column.to_numpy()
            wanted, offered = values[target], values[other]
            lowest, highest = offered.min(), offered.max()
            n_outside = int(((wanted < lowest) | (wanted > highest)).sum())
            if n_outside and (lowest == highest or n_outside == len(target)):
                span = f"{lowest:g}" if lowest == highest else f"{lowest:g} to {highest:g}"
                found.append(
                    f"`{name}` is {span} in every {other_noun}, but not in {count(n_outside, noun)}"
                )
    return found


def leading_covariates(study: CheckedStudy, sample: Sample, propensity: Propensity) -> list[str]:
    """List the columns that do most to tell the arms apart."""
    basis = sample.covariate_basis
    effect = np.nan_to_num(np.abs(basis.coefficients(propensity.params[1:]) * basis.scale))
    names = study.matrices.propensity.columns[1:]
    return [names[at] for at in np.argsort(-effect) if effect[at] >= effect.max() / 4]


def refuse_separation(study: CheckedStudy, sample: Sample, propensity: Propensity) -> None:
    """Refuse arms that the covariates tell apart completely: any weights would be arbitrary."""
    if propensity.trial_logit.min() <= propensity.control_logit.max():
        return
    alone = []
    for name, column in study.covariates.items():
        trial, controls = (column.to_numpy()[arm.row] for arm in (sample.trial, sample.controls))
        if trial.min() > controls.max() or trial.max() < controls.min():
            alone.append(str(name))
    columns = named(alone or leading_covariates(study, sample, propensity))
    raise NotEstimableError(
        "the arms do not overlap",
        f"The trial arm and the controls are completely separated by {columns}, so no control "
        "resembles any trial patient. Leave that out of the covariates, or find other controls.",
    )


def explain_failure(
    study: CheckedStudy, sample: Sample, settings: Settings, error: NotEstimableError
) -> NotEstimableError:
    """Blame the truncation weights or the covariates, where they are why no weights were found."""
    if error.reason == NO_ELIGIBLE_CONTROL and study.strata is not None:
        return _explain_strata(study, study.strata, sample, error)
    if error.reason not in (NO_EXACT_BALANCE, NO_PROPENSITY):
        return error
    zeta = Nuisance(Batch(sample, [everyone(sample)], settings.corrects_truncation)).zeta
    if not zeta.max() <= _EXTREME_TRUNCATION_WEIGHT:
        return NotEstimableError(
            error.reason,
            f"The truncation weights are extreme, up to {zeta.max():.3g}, because almost nobody "
            "stays eligible as long as the latest starters did. Leave those out with "
            f'{study.labels.max_index_advice}, or use method="riskset", which needs no such '
            "weights.",
        )
    return _explain_imbalance(study, settings) if error.reason == NO_EXACT_BALANCE else error


def _explain_strata(
    study: CheckedStudy, strata: Strata, sample: Sample, error: NotEstimableError
) -> NotEstimableError:
    """Blame the strata, if the arms have no level in common."""
    trial, controls = level_sizes(study, strata, sample)
    if (trial * controls).any() or not controls.any():
        return error
    in_trial, in_controls = (
        counted_levels(strata.names, x, study.labels.noun) for x in (trial, controls)
    )
    return NotEstimableError(
        "no stratum has both arms",
        f"In strata({study.labels.strata}), the trial arm has "
        f"{in_trial}, and the controls have {in_controls}. Code the levels alike in both arms, "
        "merge them, or group a measurement with cut(). If the arms really share none, as with two "
        "eras, no analysis can tell that difference from the treatment's effect.",
    )


def _explain_imbalance(study: CheckedStudy, settings: Settings) -> NotEstimableError:
    """Find the covariates that cannot be balanced alone, or else the first that cannot be added."""

    def balances(columns: pd.DataFrame) -> bool:
        design = study.matrices.propensity.iloc[:, :1]
        design = pd.DataFrame(np.column_stack([design, columns]), index=design.index)
        reduced = replace(study, matrices=replace(study.matrices, propensity=design))
        sample = prepare_sample(reduced)
        try:
            batch = Batch(sample, [everyone(sample)], settings.corrects_truncation)
            settings.method.adjust(Nuisance(batch))
        except NotEstimableError:
            return False
        return True

    design = study.matrices.propensity.iloc[:, 1:]
    if alone := [name for name in study.covariates if not balances(study.covariates[[name]])]:
        cause = named(alone)
    else:
        stops = (stop for stop in range(1, design.shape[1]) if not balances(design.iloc[:, :stop]))
        *earlier, last = design.columns[: next(stops, None)]
        cause = f"`{last}`" + (f" together with {named(earlier)}" if earlier else "")
    fewer = " use fewer `periods`," if getattr(settings.method, "periods", 1) > 1 else ""
    fewer += " use fewer strata," * study.features.strata
    return NotEstimableError(
        NO_EXACT_BALANCE,
        f"There is too little overlap in {cause}: no weighting of the eligible controls reaches "
        f"the trial arm's mean. Merge rare levels,{fewer} leave the covariate out, or restrict "
        "both arms to the values that they share.",
    )
