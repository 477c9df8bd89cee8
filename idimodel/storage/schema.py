"""What a saved file holds, as docs/architecture.md describes it.

Each record lists its keys in the file, and the field that each one stands for. The keys never
change, so a field can be renamed. A key that a file lacks takes its field's default.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.kinds import Copy
from idimodel.diagnostics.effective_sizes import EarlyTimes, FewEvents
from idimodel.diagnostics.later_starts import LaterStarts
from idimodel.estimation.methods import ALL_METHODS
from idimodel.estimation.outcome.quantities import Estimates
from idimodel.estimation.settings import Settings
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.records.changing_weights import ChangingWeights
from idimodel.records.clone_paths import ClonePaths
from idimodel.records.criteria import Criterion
from idimodel.records.data_column import DataColumn
from idimodel.records.design import DESIGNS
from idimodel.records.episodes import Episodes
from idimodel.records.patients import AnalysedRows, PatientResults
from idimodel.records.recipe import Input, Step
from idimodel.records.rows import Rows
from idimodel.records.study import (
    CensoringTerms,
    CheckedStudy,
    Completion,
    DesignMatrices,
    Exclusion,
    Features,
    Gap,
    Labels,
    Primary,
    Strata,
    Terms,
)
from idimodel.storage.row_labels import decode_labels, encode_labels


class Codec(NamedTuple):
    """How a value becomes JSON and arrays, and how it comes back."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def _record(make: Callable[..., Any], keys: str, **codecs: Codec) -> Codec:
    """Code a record. `keys` are separated by spaces; ``key=field`` where the two names differ."""
    pairs = [(item.partition("=")[0], item.rpartition("=")[2]) for item in keys.split()]
    as_is = Codec(lambda value: value, lambda value: value)

    def write(record: Any) -> Any:
        values = ((key, getattr(record, name)) for key, name in pairs)
        return {key: codecs.get(key, as_is).write(x) for key, x in values if x is not None}

    def read(saved: Any) -> Any:
        values = ((key, name, saved.get(key)) for key, name in pairs)
        return make(**{n: codecs.get(key, as_is).read(x) for key, n, x in values if x is not None})

    return Codec(write, read)


def _each(codec: Codec) -> Codec:
    return Codec(lambda all: [*map(codec.write, all)], lambda all: tuple(map(codec.read, all)))


def _one_of(**kinds: tuple[type, Codec]) -> Codec:
    """Code a value of one of several types, under the key of its type."""

    def read(saved: Any) -> Any:
        ((key, value),) = saved.items()
        return kinds[key][1].read(value)

    return Codec(
        lambda x: {key: codec.write(x) for key, (kind, codec) in kinds.items() if type(x) is kind},
        read,
    )


_TUPLE = Codec(list, tuple)
_DESIGN = Codec(lambda design: design.name, DESIGNS.__getitem__)
_METHOD = Codec(  # its options are public keywords, which never change either
    lambda method: {"name": method.name, "options": asdict(method)},
    lambda saved: ALL_METHODS[saved["name"]](**saved["options"]),
)
_FRAME = Codec(  # the row labels are saved once for all frames
    lambda frame: {"columns": list(frame.columns), "values": frame.to_numpy(dtype=float)},
    lambda saved: pd.DataFrame(saved["values"], columns=saved["columns"], copy=False),
)
_LABELS = _record(
    Labels,
    "time event event_value cohort trial control index eligibility unit formula when competing "
    "censoring censoring_cap censoring_advice cluster copies arms lost lost_advice max_time "
    "interval_advice time_zero variables criteria endpoint primary "
    "episode noun "
    "strata strata_factor index_window wait_advice "
    "max_index_advice max_time_advice",
    arms=_TUPLE,
    primary=_TUPLE,
    variables=_each(_TUPLE),
    criteria=_each(_record(Criterion, "name condition at_index by_copy at_own_start")),
    interval_advice=_TUPLE,
    eligibility=_TUPLE,
)
_FEATURES = _record(
    Features,
    "episodes outcome_recurs "
    "strata min_index "
    "changing_criteria "
    "eligibility_events condition competing censoring clusters completion marks_dropouts "
    "follows_later_starts",
    completion=_record(
        Completion,
        "covariates starts spreads intervals allows_for_deaths at_index compatible terms "
        "allows_for_unseen censors_deaths doubtful_deaths",
        **dict.fromkeys(("covariates", "intervals", "at_index", "compatible", "terms"), _TUPLE),
    ),
)
_TERMS = _record(Terms, "outcome covariates", outcome=_TUPLE, covariates=_TUPLE)
_COPY = _record(
    Copy,
    "estimates spread",
    estimates=_record(Estimates, "times values"),
    spread=_one_of(
        replicates=(
            Replicates,
            _record(Replicates, "grid values failure has_curves", failure=_TUPLE),
        ),
        covariances=(Covariances, _record(Covariances, "grid values")),
    ),
)
FINDINGS = _record(
    Findings,
    "n_episodes recipe "
    "design_key n_unfollowed "
    "labels design features terms settings seed versions nobs names copies follow_up horizon "
    "tolerance tables notes n_rows n_late_controls needs few_events early df n_clusters "
    "later_starts n_rescued exclusions_vary",
    later_starts=_record(LaterStarts, "n_controls share"),
    recipe=_each(
        _record(
            Step,
            "function arguments inputs before subset",
            arguments=_each(_TUPLE),
            inputs=_each(_record(Input, "name description digest")),
            before=_TUPLE,
        )
    ),
    few_events=_record(FewEvents, "events times sizes in_wald_tests"),
    early=_record(EarlyTimes, "until_any until_outcome times sizes respite"),
    needs=_TUPLE,
    labels=_LABELS,
    features=_FEATURES,
    terms=_TERMS,
    design=_DESIGN,
    settings=_record(
        Settings,
        "method imputation n_imputations ties interval inference own_starts",
        method=_METHOD,
    ),
    names=_TUPLE,
    copies=_each(_COPY),
    n_clusters=_TUPLE,
    notes=_TUPLE,
)
_ROWS = _record(Rows, "patient start stop eligible")
_MATRICES = dict.fromkeys(["truncation", "propensity", "outcome"], _FRAME)
_STUDY = _record(
    CheckedStudy,
    "strata "
    "own_start "
    "design entry time cause treated index_time progression assessed_until waiting_only rows "
    "matrices covariates labels exclusions notes ids covariates_change censoring clusters "
    "episodes "
    "primary unmet "
    "gaps remarks index_notes n_unknown_starts features terms lost rescued",
    remarks=_TUPLE,
    primary=_record(Primary, "time cause has_competing n_unfollowed"),
    index_notes=_TUPLE,
    strata=_record(Strata, "level names", names=_TUPLE),
    ids=Codec(encode_labels, decode_labels),
    episodes=_record(
        Episodes,
        "patient names n_read treated_before",
        names=Codec(encode_labels, decode_labels),
        n_read=_TUPLE,
    ),
    censoring=_record(CensoringTerms, "rows matrix names max_weight", rows=_ROWS, names=_TUPLE),
    design=_DESIGN,
    gaps=_each(
        _record(
            Gap,
            "column n_missing n_patients values was_missing treated levels dates_share",
            n_missing=_TUPLE,
            n_patients=_TUPLE,
            levels=_TUPLE,
        )
    ),
    rows=_ROWS,
    matrices=_record(DesignMatrices, " ".join(_MATRICES), **_MATRICES),
    covariates=_FRAME,
    labels=_LABELS,
    features=_FEATURES,
    terms=_TERMS,
    exclusions=_each(_record(Exclusion, "reason trial control unknown patients", patients=_TUPLE)),
    notes=_TUPLE,
)
_CHANGES = _record(ChangingWeights, "ends first factors scale")
_PATHS = _record(ClonePaths, "clone bounds stop weight grace tolerance opening")
PATIENTS: Codec = _record(
    PatientResults,
    "study aligned weights zeta scores changes others influence columns",
    columns=_each(_record(DataColumn, "name values levels is_ordered", levels=_TUPLE)),
    others=_each(Codec(lambda copy: PATIENTS.write(copy), lambda saved: PATIENTS.read(saved))),
    changes=Codec(
        lambda x: (_PATHS if isinstance(x, ClonePaths) else _CHANGES).write(x),
        lambda saved: (_PATHS if "clone" in saved else _CHANGES).read(saved),
    ),
    study=_STUDY,
    aligned=_record(
        AnalysedRows, "patient row treated imputation=draw index_time time cause weight"
    ),
)
