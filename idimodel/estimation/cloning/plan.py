"""Make a sample whose two arms are the same patients, and the endpoint that follows them."""

from dataclasses import replace

import numpy as np

from idimodel.estimation.censoring.exposure import CensoringData
from idimodel.estimation.cloning.followed import CloneEndpoint
from idimodel.estimation.cloning.layout import lay_out
from idimodel.estimation.cloning.waiting import eligible_at_entry, prepare_waiting
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Cloning
from idimodel.estimation.outcome.endpoint import Endpoint
from idimodel.estimation.resampling import find_units
from idimodel.estimation.sample import Sample
from idimodel.records.study import CheckedStudy


def clone(
    study: CheckedStudy, sample: Sample, endpoint: Endpoint, method: Cloning
) -> tuple[Sample, Endpoint]:
    """Put everyone who is eligible at entry in both arms. A resample draws both clones at once."""
    cloned = eligible_at_entry(study)
    patients, tolerance = np.flatnonzero(cloned), sample.tolerance
    if not len(patients):
        raise NotEstimableError(
            "no patient is eligible at pathway entry",
            "Cloning starts there, so count the times from when patients first become eligible.",
        )
    if (longest := study.time[patients].max()) <= method.grace + tolerance:
        raise NotEstimableError(
            "nobody is followed beyond the grace period",
            f"The longest follow-up is {longest:g}. Shorten `grace`, and check that it is in the "
            "unit of the data.",
        )
    units = find_units(study, patients, patients)
    waiting = prepare_waiting(study, method, cloned, units.of_patient, tolerance)
    layout = lay_out(study, waiting, patients, units.of_patient, method.grace, tolerance)

    before, after, outwaits = layout.before, layout.after, waiting.outwaits
    time, cause = np.where(outwaits, waiting.times[-1], before.end), before.cause * ~outwaits
    time[after.members], cause[after.members] = after.end, after.cause
    row = study.rows.at(np.zeros(len(cloned)))[patients]
    arm = replace(
        sample.controls,
        patient=patients,
        row=row,
        unit=layout.unit,
        eligible_until=study.eligible_until[patients],
        covariates=np.zeros((0, len(patients))),
        tie_keys=[],
    )
    spells = replace(sample.spells, control=before.members, row=row, bounds=None)
    return (
        replace(sample, trial=arm, controls=arm, spells=spells, units=units),
        CloneEndpoint(
            time=np.append(time, before.end),
            cause=np.append(cause, before.cause),
            terms=endpoint.terms,
            basis=endpoint.basis,
            has_competing=endpoint.has_competing,
            censoring=CensoringData(waiting.exposure, layout.dropout, layout.max_weight),
            layout=layout,
        ),
    )
