"""The checked data of one analysis: what formulas and arrays are both turned into."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.records.criteria import Criterion
from idimodel.records.design import Design
from idimodel.records.episodes import Episodes
from idimodel.records.rows import Pieces, Rows
from idimodel.text.terms import in_words

if TYPE_CHECKING:  # a bootstrap worker starts without pandas
    import pandas as pd

CONTROL, TRIAL = 0, 1  # places on an array's axis for the arm
ARMS = {"trial": TRIAL, "control": CONTROL}
CENSORED, OUTCOME, COMPETING = 0, 1, 2  # causes


@dataclass(frozen=True, eq=False, repr=False)
class DesignMatrices:
    """The design matrices of the three models, on the caller's row labels.

    Attributes
    ----------
    truncation : pandas.DataFrame
        Covariates of the Cox model for losing eligibility. No intercept.
    propensity : pandas.DataFrame
        ``Intercept``, then the covariates of the model for cohort membership.
    outcome : pandas.DataFrame
        The cohort (1 for the trial arm), then any outcome terms.
    """

    truncation: pd.DataFrame
    propensity: pd.DataFrame
    outcome: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join(
            f".{name}\n{frame.to_string(max_rows=6, line_width=80, show_dimensions=True)}"
            for name, frame in vars(self).items()
        )

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<h4>.{name}</h4>\n{frame.to_html(max_rows=6, max_cols=20, show_dimensions=True)}"
            for name, frame in vars(self).items()
        )


@dataclass(frozen=True)
class Labels:
    """What the user calls the parts of the data. They are shown, and decide nothing."""

    time: str
    event: str
    event_value: str  # the value that marks an event, such as "2" or "Dead"
    cohort: str
    trial: str  # the cohort's level for the trial arm
    control: str
    index: str
    eligibility: tuple[str, ...]  # the terms of eligible() other than the outcome
    unit: str | None = None  # the user's word, or that of origin()
    formula: str | None = None
    when: str | None = None  # the condition of eligibility
    competing: str | None = None  # what marks a competing event
    censoring: str | None = None  # the terms of the censoring models
    censoring_cap: float | None = None  # the largest censoring weight allowed
    cluster: str | None = None
    copies: str | None = None  # how the data were completed, if they were
    lost: str | None = None  # the condition that marks dropouts
    max_time: float | None = None  # where follow-up was ended, from pathway entry
    max_time_advice: str = "Surv(..., max={value})"  # how to ask for that
    max_index_advice: str = "index(..., max=...)"
    wait_advice: str = ""  # how to make a covariate of the index time
    lost_advice: str = "censoring(..., lost=)"
    censoring_advice: str = ""  # how to ask for censoring weights on the covariates
    interval_advice: tuple[str, str] = ("an interval", "an interval in eligible()")
    strata: str | None = None  # the variables whose crossed levels they are
    strata_factor: str = ""  # how a formula writes those levels as one covariate
    index_window: str | None = None  # the index times that are kept, if there is a lower limit
    time_zero: str = "the index date"  # from which the curves count
    arms: tuple[str, ...] = ()  # the user's names for the trial arm and for the controls
    episode: str | None = None  # the column that tells a patient's episodes apart
    noun: str = "patient"  # what enters the pathway: a "patient", a "line" or an "episode"
    variables: tuple[tuple[str, str], ...] = ()  # columns, each with the user's words for it
    criteria: tuple[Criterion, ...] = ()
    endpoint: str | None = None  # a further outcome, which `time` and `event` then describe
    endpoint_advice: str = ""  # how to write it in eligible()
    primary: tuple[str, ...] = ()  # then, what marks the formula's outcome and any competing event

    def words(self, term: str) -> str:
        """Return what a reader should see for a column, a term, a coded level or a condition."""
        return in_words(term, dict(self.variables))

    def name_of(self, arm: str) -> str:
        """Return what a reader should see for "trial" or "control"."""
        return self.arms[arm != "trial"] if self.arms else arm.title()

    @property
    def control_noun(self) -> str:
        """What one of the controls is called."""
        return "control" if self.episode is None else f"control {self.noun}"

    @property
    def outcome(self) -> str:
        """What marks the outcome: a column with its value, or a condition as it was written."""
        is_condition = (
            self.event_value == "True" and not self.event.replace(".", "_").isidentifier()
        )
        return self.event if is_condition else f"{self.event} = {self.event_value}"

    @property
    def censoring_terms(self) -> str:
        """What the censoring models use, and any cap on their weights."""
        words = " + ".join(map(self.words, str(self.censoring).split(" + ")))
        terms = "with no covariates" if self.censoring == "1" else f"on {words}"
        return terms + (f", capped at {self.censoring_cap:g}" if self.censoring_cap else "")

    def with_unit(self, time: float) -> str:
        """Write a time, with its unit if that is known."""
        is_one = time == 1 and self.unit in ("days", "weeks", "months", "years")
        return f"{time:g} {self.unit[: -1 if is_one else None]}" if self.unit else f"{time:g}"


class Completion(NamedTuple):
    """What was filled in here to make completed copies; nothing, if they came completed."""

    covariates: tuple[str, ...] = ()
    starts: bool = False  # unknown times of starting treatment
    spreads: bool = False  # times that had been rounded down
    intervals: tuple[str, ...] = ()  # the events whose times were drawn between two scans
    allows_for_deaths: bool = False  # the model of those draws has hazards of death
    at_index: tuple[str, ...] = ()  # covariates imputed only for trial patients, at the index date
    compatible: tuple[str, ...] = ()  # covariates drawn by the likelihood of Cox models
    terms: tuple[str, ...] = ()  # predictors that are more than a plain column
    allows_for_unseen: bool = False  # events that no scan showed
    censors_deaths: bool = False  # those after which no scan would have come within follow-up
    doubtful_deaths: float = 0.0  # how much of that rests on missed scans, from 0 to 1


class Features(NamedTuple):
    """Which optional parts an analysis has."""

    eligibility_events: bool = False  # other than the outcome
    condition: bool = False  # that of eligible(when=)
    competing: bool = False
    censoring: bool = False
    clusters: bool = False
    completion: Completion | None = None
    marks_dropouts: bool = False  # with lost=
    episodes: bool = False
    outcome_recurs: bool = False  # in each episode, as progression does
    changing_criteria: bool = False  # they are a part of the `condition`
    follows_later_starts: bool = False  # a control's own start ends only its eligibility
    strata: bool = False
    min_index: bool = False
    blinded: bool = False  # the trial has no outcomes yet, so it is never fitted or saved


class Terms(NamedTuple):
    """The term of the model that each column codes, such as ``stage`` for ``stage[T.II]``."""

    outcome: tuple[str, ...]  # for the columns of the outcome model, the cohort's first
    covariates: tuple[str, ...]  # for those of the study's `covariates`


@dataclass(frozen=True)
class Exclusion:
    """Input rows left out before estimation, for one reason."""

    reason: str  # a key of the attrition table
    trial: int
    control: int
    unknown: int = 0  # rows whose cohort is missing, or is neither arm
    patients: tuple[int, int] = (
        0,
        0,
    )  # who lose every episode in an arm to a subset or a criterion


class Gap(NamedTuple):
    """The patients who lacked one column, and its values if they were imputed."""

    column: str
    n_missing: tuple[int, int]  # in the trial arm, and among the controls
    n_patients: tuple[int, int]
    values: Floats | None = None  # by patient, like the next two; positions in any `levels`
    was_missing: Bools | None = None
    treated: Bools | None = None
    levels: tuple[str, ...] = ()
    dates_share: float | None = None  # of the controls' index dates, where only some are lost


class CensoringTerms(NamedTuple):
    """The covariates of the censoring models, on the rows that have them all."""

    rows: Rows
    matrix: Floats
    names: tuple[str, ...]
    max_weight: float = math.inf


class Strata(NamedTuple):
    """The levels within which patients are compared."""

    level: Ints  # of each row, as a position in `names`
    names: tuple[str, ...]


class Primary(NamedTuple):
    """The formula's own outcome, which the design reads when another endpoint is analysed."""

    time: Floats
    cause: Causes
    has_competing: bool
    n_unfollowed: int  # patients who lack the other endpoint, or are censored by an index date


@dataclass(frozen=True, eq=False)
class CheckedStudy:
    """The usable patients and their rows, in input order, with times from pathway entry.

    Arrays have an entry for each patient, and data frames one for each of the `rows`. It holds
    plain data only, so it can be pickled and saved whatever the formula called. Times that were
    equal to within rounding error are exactly equal.
    """

    design: Design
    entry: Floats  # when observation began
    time: Floats
    cause: Causes
    treated: Bools
    index_time: Floats  # NaN for controls
    progression: Floats  # first eligibility event other than the outcome; inf if none was seen
    assessed_until: Floats  # first censored time of a Surv() in eligible(); inf if none
    waiting_only: Bools  # left out of the trial arm, though their wait is still control time
    rows: Rows  # those that have every covariate
    matrices: DesignMatrices
    covariates: pd.DataFrame  # the propensity covariates, with a column for every factor level
    terms: Terms
    features: Features
    labels: Labels
    exclusions: tuple[Exclusion, ...]
    notes: tuple[str, ...]  # what the user must be warned of
    ids: pd.Index | None = None  # the caller's, if patients may have several rows
    covariates_change: bool = False  # or are missing for a while
    censoring: CensoringTerms | None = None
    remarks: tuple[str, ...] = ()  # notes under the summary that are no warnings
    index_notes: tuple[str, ...] = ()  # those of the `notes` that are not true of cloning
    n_unknown_starts: int = 0  # treated patients who were dropped for want of an index time
    clusters: Ints | None = None  # a number for each
    episodes: Episodes | None = None  # if so, a "patient" of the other fields is an episode
    gaps: tuple[Gap, ...] = ()
    # For a control whom the changing criteria deny every index date, its place in their `stages`.
    unmet: Ints | None = None
    primary: Primary | None = None  # if `time`, `cause` and `lost` are a further endpoint's
    strata: Strata | None = None
    # Studies saved in formats 1 and 2 lack the next two, and are analysed as they were then.
    lost: Bools | None = None  # censored by dropping out, and not by the end of the study
    rescued: Bools | None = None  # treated when no longer eligible, which is usual care
    # With an active comparator all times count from these starts, and each patient has one row.
    own_start: Floats | None = None
    kept: Bools | None = None  # the draft's rows that these are. Not saved, as the draft is not.

    @property
    def patient_labels(self) -> pd.Index:
        """What the caller calls each patient."""
        return self.covariates.index if self.ids is None else self.ids

    def n_patients(self, chosen: Bools) -> int:
        """Count the chosen patients, once each however many of their episodes are chosen."""
        return int(chosen.sum()) if self.episodes is None else self.episodes.n_patients(chosen)

    def n_events(self, chosen: Bools) -> int:
        """Count their outcomes, of which one may end several episodes."""
        ended = chosen & self.event
        return int(ended.sum()) if self.features.outcome_recurs else self.n_patients(ended)

    @property
    def enters_late(self) -> bool:
        """Whether some control time begins after pathway entry."""
        return bool(self.entry[self.design.gives_control_time(self.treated)].any())

    @property
    def is_fixed_at_entry(self) -> bool:
        """Whether one row from pathway entry says all there is to say of each control."""
        return not (self.enters_late or self.covariates_change or self.has_changing_condition)

    @property
    def has_changing_condition(self) -> bool:
        """Whether ``when=`` is still to be judged, at index dates that are yet to be drawn."""
        return self.features.condition and not self.design.has_own_starts

    @property
    def time_from_entry(self) -> Floats:
        """The end of follow-up from pathway entry, also where the other times count from starts."""
        return self.time if self.own_start is None else self.own_start + self.time

    @property
    def waited(self) -> Floats:
        """Each patient's time from pathway entry to treatment start; NaN if there is none."""
        return self.index_time if self.own_start is None else self.own_start

    @property
    def observed_from(self) -> Floats:
        """When each patient comes at risk. Those seen from entry are at risk at time 0 too."""
        return np.where(self.entry > 0, self.entry, -np.inf)

    @property
    def waits_until(self) -> Floats:
        """When each patient starts treatment, or else when follow-up ends."""
        return np.fmin(self.index_time, self.time)

    @property
    def is_censored_by_treatment(self) -> Bools:
        """Whose time as a control ends because they start the treatment under study."""
        starts = (self.index_time <= self.time) & (not self.features.follows_later_starts)
        return starts if self.rescued is None else starts & ~self.rescued

    @property
    def per_protocol(self) -> CheckedStudy:
        """The same study with controls censored at their own starts, whatever was asked for."""
        return self.with_later_starts(followed=False)

    def with_later_starts(self, followed: bool) -> CheckedStudy:
        """Return the study with controls followed through their own starts, or censored there."""
        return replace(self, features=self.features._replace(follows_later_starts=followed))

    @property
    def as_designed(self) -> CheckedStudy:
        """The study with the formula's own outcome, which all its endpoints are aligned by."""
        if self.primary is None:
            return self
        time, cause, competing, _ = self.primary
        features = self.features._replace(competing=competing)
        return replace(self, time=time, cause=cause, features=features, primary=None)

    @property
    def n_rescued(self) -> int:
        """How many controls are followed on through treatment."""
        return 0 if self.rescued is None else int(self.rescued.sum())

    @property
    def untreated_until(self) -> Floats:
        """The end of each patient's follow-up under usual care."""
        return np.where(self.is_censored_by_treatment, self.index_time, self.time)

    @property
    def untreated_cause(self) -> Causes:
        """How that follow-up ends."""
        return np.asarray(self.cause * ~self.is_censored_by_treatment)

    def untreated_stretches(self) -> tuple[Pieces, Bools]:
        """Return all control time, and mark the stretches that end in the outcome."""
        pool = self.design.gives_control_time(self.treated)
        pieces = self.rows.between(self.observed_from, self.untreated_until, pool)
        return pieces, pieces.is_last & (self.untreated_cause == OUTCOME)[pieces.patient]

    @property
    def has_eligibility_event(self) -> Bools:
        """Who has one apart from the event that ends follow-up, whose date it may repeat."""
        ends_follow_up = (self.cause != CENSORED) & (self.progression == self.time)
        return np.asarray(np.isfinite(self.progression) & ~ends_follow_up)

    def level_in(self, rows: Ints) -> Ints:
        """Return the stratum of some rows. With no strata, all are in level 0."""
        return np.zeros_like(rows) if self.strata is None else self.strata.level[rows]

    def baseline_rows(self, arm: int) -> Ints:
        """Find each patient's row at treatment start for the trial arm, and otherwise the first."""
        return self.rows.at(self.index_time if arm == TRIAL else np.full(len(self.time), np.nan))

    @property
    def event(self) -> Bools:
        """Whose follow-up ends in the outcome."""
        return np.equal(self.cause, OUTCOME)

    @property
    def in_trial_arm(self) -> Bools:
        """Who is analysed as treated."""
        return self.treated & ~self.waiting_only

    @property
    def eligible_until(self) -> Floats:
        """The end of each patient's known eligibility: the paper's E."""
        time = self.time if self.primary is None else np.minimum(self.time, self.primary.time)
        return np.minimum(time, np.minimum(self.progression, self.assessed_until))
