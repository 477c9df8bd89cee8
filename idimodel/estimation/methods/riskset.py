"""Risk-set balancing: an extension that needs no truncation model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from idimodel._options import check_count
from idimodel._typing import Floats, Ints
from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.failure import NO_ELIGIBLE_CONTROL, NotEstimableError
from idimodel.estimation.methods.base import Method
from idimodel.estimation.spells import Spells
from idimodel.numerics.distributions import inverse_cdf
from idimodel.numerics.factored import Factored
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.sums import sum_by_group
from idimodel.numerics.tilting import tilt_slopes

_ALMOST_1 = 1 - 1e-12


@dataclass(frozen=True, kw_only=True)
class RiskSet(Method):
    """Balance each trial patient against the controls who are eligible at their index time.

    The aligned controls get exactly the trial arm's covariate means and its distribution of
    index times. With ``strata()``, a risk set holds only the controls of the patient's level. This
    is an extension, not the paper's method.

    Parameters
    ----------
    periods : int
        Balance separately in this many quantile groups of the index time, so that index
        times may depend on the covariates. Equal index times stay in one group.

    Examples
    --------
    >>> from idimodel import RiskSet
    >>> RiskSet(periods=3)
    RiskSet(periods=3)
    """

    name = "riskset"
    draws_from_risk_sets = True
    trial_left_out = "start when no control is followed and eligible"
    periods: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "periods", check_count("periods", self.periods, minimum=1))

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        sample, (trial, controls, _) = nuisance.sample, nuisance.resample
        spells, risk_sets = sample.spells, sample.risk_sets
        set_size = (
            spells.slots.over_rows(nuisance.spell_counts)
            if len(spells.row)
            else np.zeros(len(risk_sets.slot))
        )
        trial = trial[set_size[risk_sets.of_trial[trial]] > 0]
        if not len(trial):
            raise NotEstimableError(
                NO_ELIGIBLE_CONTROL,
                "Check that follow-up and index times share a unit and an origin.",
            )
        sets, periods = risk_sets.of_trial[trial], self._split(sample.trial_slot[trial])
        weights = np.zeros((len(periods), len(spells.row)))
        cdf = np.zeros((len(periods), len(set_size) + 1))
        for number, period in enumerate(periods):
            masses = np.bincount(sets[period], minlength=len(set_size)).astype(float)
            ones = np.ones(len(sets[period]))
            tilt = nuisance.tilt(f"period {number}", trial[period], ones, spells.slots, masses)
            # A spell's share of an index time is in proportion to the rate of that risk set.
            weights[number] = tilt.weights
            tilt.rates.cumsum(out=cdf[number, 1:])
            cdf[number] /= cdf[number, -1]
        total = weights.sum(axis=0)
        if spells.bounds is not None:
            total = sum_by_group(spells.control, total, len(sample.controls))
        controls = controls[total[controls] > 0]
        retention = np.ones(len(controls))  # a control draws only times at which it is eligible
        draw = partial(_draw_from_own_shares, spells, cdf, weights, total)
        if risk_sets.are_stratified:
            draw = partial(_draw_slots_of_sets, risk_sets.slot, draw)
        return Adjustment(trial, np.ones(len(trial)), controls, total[controls], retention, draw)

    def differentiate(
        self, nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
    ) -> list[Factored]:
        """Each period is one tilt. A trial patient adds 1 to its mass, and x to its target."""
        sample, terms = nuisance.sample, []
        spells, risk_sets, draws = sample.spells, sample.risk_sets, rows.draws
        sets = risk_sets.of_trial[adjustment.trial]
        if risk_sets.are_stratified and draws.slot is not None:  # here a slot stands for its set
            level = risk_sets.level[spells.slots.first[draws.spell]]
            rows = rows._replace(draws=draws._replace(slot=risk_sets.find(level, draws.slot)))
        observed = np.bincount(sets, minlength=len(risk_sets.slot)).astype(float)
        by_slot = rows.by_slot(observed, observed, risk_sets.level)
        owner = sample.controls.patient[spells.control]
        for number, period in enumerate(self._split(sample.trial_slot[adjustment.trial])):
            masses = np.bincount(sets[period], minlength=len(observed)).astype(float)
            inside = (masses > 0)[np.asarray(rows.draws.slot)]
            by_mass, by_target, by_count = tilt_slopes(
                nuisance.tilts[f"period {number}"],
                spells.covariates,
                spells.slots,
                masses,
                owner,
                by_slot * (masses > 0)[:, None],
                rows.controls.weighted_sums(
                    x[rows.draws.spell] * inside for x in spells.covariates
                ),
            )
            trial = adjustment.trial[period]
            patient, wanted = sample.trial.patient[trial], sample.trial.covariates[:, trial].T
            terms += [*by_count, Factored(patient, wanted, by_target)]
            terms.append(Factored.of_rows(patient, sets[period], by_mass))
        return terms

    def _split(self, slots: Ints) -> list[slice]:
        """Cut ascending index times at their quantiles."""
        n_periods = min(self.periods, len(slots))
        quantiles = slots[(len(slots) - 1) * np.arange(1, n_periods + 1) // n_periods]
        stops = sorted(set(slots.searchsorted(quantiles, "right").tolist()))
        return [slice(start, stop) for start, stop in pairwise([0, *stops])]

    def describe(self, with_target: bool = True) -> str:
        periods = "" if self.periods == 1 else f" in {self.periods} periods"
        target = "ATT; " * with_target
        return f"risk-set balancing{periods} ({target}an extension of the paper's method)"


def _draw_slots_of_sets(
    slot: Ints, draw: Callable[[Floats, Ints], tuple[Ints, Ints]], quantiles: Floats, controls: Ints
) -> tuple[Ints, Ints]:
    """Draw risk sets, and return their index times."""
    sets, spells = draw(quantiles, controls)
    return slot.take(sets), spells


def _draw_from_own_shares(
    spells: Spells, cdf: Floats, weights: Floats, totals: Floats, quantiles: Floats, controls: Ints
) -> tuple[Ints, Ints]:
    """Invert each control's own distribution: the spell, then the period, then the slot."""
    spell = controls
    if spells.bounds is not None:
        shares = weights.sum(axis=0) / np.where(totals > 0, totals, 1)[spells.control]
        edges = np.append(0, shares.cumsum())
        first, after = spells.bounds[controls], spells.bounds[controls + 1]
        position = edges[first] + quantiles
        spell = (edges.searchsorted(position, "right") - 1).clip(first, after - 1)
        quantiles = ((position - edges[spell]) / np.maximum(shares[spell], 1e-300)).clip(
            0, _ALMOST_1
        )
    if len(cdf) == 1:
        return _slot_in_spell(spells.slots, cdf[0], quantiles, spell), spell
    bounds = np.vstack([np.zeros(weights.shape[1]), weights.cumsum(axis=0)])
    position = quantiles * bounds[-1][spell]
    slots = spells.slots.first[spell]
    for period, (lower, upper) in enumerate(pairwise(bounds)):
        inside = ((lower[spell] <= position) & (position < upper[spell])).nonzero()[0]
        own = spell[inside]
        within = (position[inside] - lower[own]) / (upper - lower)[own]
        slots[inside] = _slot_in_spell(spells.slots, cdf[period], within, own)
    return slots, spell


def _slot_in_spell(slots: IntervalSums, cdf: Floats, quantiles: Floats, spell: Ints) -> Ints:
    stop = slots.stop.take(spell)
    before = cdf[slots.first[spell]] if slots.has_late_entry else None
    levels = (
        quantiles * cdf.take(stop) if before is None else before + quantiles * (cdf[stop] - before)
    )
    slot = inverse_cdf(cdf[1:], levels)
    np.minimum(slot, stop - 1, out=slot)  # rounding must not take a draw out of its spell
    return slot
