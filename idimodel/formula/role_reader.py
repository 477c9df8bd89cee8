"""Compute the outcome, the cohort and the special terms of a formula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.evaluator import Evaluator, marking
from idimodel.formula.functions.conversions import read_unit
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.special_terms import OriginTerm, Surv
from idimodel.formula.syntax.nodes import Call, Name, Node
from idimodel.formula.terms import Term
from idimodel.formula.values import labels_of, numbers, single_number, single_text
from idimodel.inputs.columns.cohort import Arms, match_arms
from idimodel.inputs.columns.identifiers import number_episodes, read_identifiers
from idimodel.inputs.columns.roles import EligibilityTerm, Fixes, Origin, Roles, RowOptions, Status
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.inputs.doubts.subsets import cut_short
from idimodel.inputs.endpoints.reader import EndpointRoles
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import Exclusion
from idimodel.text.wording import PATIENT_IDS, count, noun_of, see_rows, shorten

_LABELLING = ("factor", "as.factor", "as.character", "interaction", "I", "C")

FIXES = Fixes(
    index_clock='index(..., clock="index")',
    timed_event="eligible(Surv(its_time, {name}))",
    compare="{name} == {value}",
    categories="factor({name})",
    dates='Add the date of pathway entry to the formula, as in + origin(entry_date, unit="days")',
    durations='Add + origin(unit="days") to the formula, or weeks, months or years',
    competing="competing({name})",
    patient="id({name})",
    episode="id({name}, episode=line)",
    ends_eligibility="eligible({events})",
    start_stop="Surv(start, stop, event)",
    late_entry="Surv(start, stop, event), with {name} as the start",
    flag="!is.na({name})",
    resolution="index({name}, resolution={value})",
    lost='censoring(..., lost=reason == "lost")',
    max_time="Surv(..., max={value})",
    intervals=(
        'Surv(last_clear, event_time, type="interval2")',
        'eligible(Surv(last_clear, progression, type="interval2"))',
    ),
    max_index="index({name}, max=...)",
    own_starts='index({name}, controls="own")',
    add_wait="+ {name} after the bar",
    add_index="+ index({name})",
    day_numbers="use origin(). {how}",
    many_categories="factor({name})",
)


class RoleReader:
    """Reads all of a formula but its covariates."""

    def __init__(
        self, table: DataColumns, namespace: Mapping[str, object], *, is_subset: bool
    ) -> None:
        self._table, self._namespace, self._is_subset = table, namespace, is_subset

    def roles(self, formula: ParsedFormula, models: Mapping[str, Sequence[Term]]) -> Roles:
        """Compute each part."""
        time = self._times(formula.outcome.time)
        status = self._status(formula.outcome.event)
        events = [self._event(term, formula.outcome, time) for term in formula.eligible]
        index, evaluator = formula.index, Evaluator(self._table, self._namespace)
        clock = f'index({index.time.span.text if index else "start"}, clock="index")'
        lost = formula.censoring.lost if formula.censoring else None
        strata = models.get("strata", ())
        levels = f"{'interaction' if len(strata) > 1 else 'factor'}({_written(strata, ', ')})"
        terms = [shorten(_written(models["propensity"]), 200)] * bool(models["propensity"])
        terms += [levels] * bool(strata)
        return Roles(
            labels=self._table.labels,
            time=time,
            status=status,
            cohort=_one_column(evaluator, formula.cohort),
            index=None if index is None else self._times(index.time),
            eligibility=tuple(event for event in events if event is not None),
            origin=None if formula.origin is None else self._origin(formula.origin),
            fixes=replace(FIXES, index_clock=clock, columns=tuple(self._table.names)),
            formula=formula.text,
            start=None if formula.outcome.start is None else self._times(formula.outcome.start),
            left=None if formula.outcome.left is None else self._times(formula.outcome.left),
            ids=None if formula.patient is None else self._ids(formula.patient, self._table),
            episodes=None if formula.episode is None else self._ids(formula.episode, self._table),
            clusters=None if formula.cluster is None else self._ids(formula.cluster, self._table),
            when=self.condition(formula),
            competing=self._status(formula.competing),
            strata=", ".join(node.label for (node,) in strata) or None,
            strata_factor=levels if strata else "",
            censoring=_written(models["censoring"]) if "censoring" in models else None,
            censoring_advice=f"+ censoring({' + '.join(terms) or '1'})",
            lost=None if lost is None else _one_column(evaluator, lost),
        )

    def endpoint(self, formula: ParsedFormula, roles: Roles, options: RowOptions) -> EndpointRoles:
        """Compute the outcome of an endpoint's `formula`, beside the model's `roles`."""
        outcome = formula.outcome
        own = replace(
            roles,
            time=self._times(outcome.time),
            status=self._status(outcome.event),
            left=None if outcome.left is None else self._times(outcome.left),
            competing=self._status(formula.competing),
        )
        options = self.with_term_options(replace(options, cause=None, max_time=None), formula)
        return EndpointRoles(formula.text, own, options)

    def condition(self, formula: ParsedFormula) -> Vector | None:
        """Compute the condition of ``eligible(when=)``."""
        evaluator = Evaluator(self._table, self._namespace)
        return None if formula.when is None else _one_column(evaluator, formula.when)

    def with_term_options(self, options: RowOptions, formula: ParsedFormula) -> RowOptions:
        """Add the options of the special terms to those of the call."""
        index, censoring = formula.index, formula.censoring
        evaluator = Evaluator(self._table, self._namespace)
        readers: dict[str, tuple[Node | None, Callable[[Vector], Any]]] = {
            "max_index": (index.limit if index else None, partial(single_number, what="max")),
            "min_index": (index.floor if index else None, partial(single_number, what="min")),
            "clock": (index.clock if index else None, partial(single_text, what="clock")),
            "resolution": (
                index.resolution if index else None,
                partial(single_number, what="resolution"),
            ),
            "max_censoring_weight": (
                censoring.limit if censoring else None,
                partial(single_number, what="max"),
            ),
            "max_time": (formula.outcome.limit, partial(single_number, what="max")),
            "cause": (formula.outcome.cause, lambda value: " ".join(labels_of(value))),
        }
        if formula.outcome.cause is not None and options.cause is not None:
            raise formula.outcome.cause.span.error("cause= is given twice. Keep one.")
        for name, (node, read) in readers.items():
            if node is not None and (value := evaluator.option(node)) is not None:
                with marking(node):
                    options = replace(options, **{name: read(value)})
        return options

    def patients(self, formula: ParsedFormula) -> tuple[Ints, pd.Index]:
        """Return each row's patient, or else episode, as a number, and the caller's names."""
        if formula.patient is None or not (formula.outcome.start or formula.episode):
            return np.arange(len(self._table)), self._table.labels
        patient, ids = pd.factorize(self._ids(formula.patient, self._table), use_na_sentinel=False)
        ids = pd.Index(ids, name=PATIENT_IDS)
        if formula.episode is None:
            return patient, ids
        return number_episodes(patient, ids, self._ids(formula.episode, self._table))

    def left_out(
        self, formula: ParsedFormula, timeline: Timeline, steps: Sequence[tuple[str, Bools]]
    ) -> list[Exclusion]:
        """Count by arm the patients who lose their last row at each step, which removes some."""
        whole, chosen = self._before_subset(formula.cohort), np.ones(len(steps[0][1]), dtype=bool)
        arms = Arms(~chosen, ~chosen, "", "") if whole is None else match_arms(whole, timeline.arms)
        everyone = RoleReader(self._table.all_rows(), self._namespace, is_subset=False)
        patient, ids = everyone.patients(formula)

        def with_any(rows: Bools) -> Bools:
            return np.bincount(patient[rows], minlength=len(ids)) > 0

        trial, inside, exclusions = with_any(arms.trial), with_any(chosen), []
        arms = replace(arms, trial=trial, control=with_any(arms.control) & ~trial)
        for reason, removed in steps:
            chosen &= ~removed
            before, inside = inside, with_any(chosen)
            gone = Exclusion(reason, *arms.tally(before & ~inside))
            if formula.episode is not None:
                n_trial, n_controls = (
                    len(np.setdiff1d(ids.codes[0][arm & before], ids.codes[0][arm & inside]))
                    for arm in (arms.trial, arms.control)
                )
                gone = replace(gone, patients=(n_trial, n_controls))
            exclusions.append(gone)
        if formula.outcome.start is None or not (split := inside & with_any(~chosen)).any():
            return exclusions
        start, stop = map(self._all_times, (formula.outcome.start, formula.outcome.time))
        if start is not None and stop is not None:
            split = cut_short(patient, chosen, start, stop, timeline)
        if split.any():
            self._table.notes.append(
                f"`subset` keeps only some of the rows of {count(int(split.sum()), noun_of(ids))}, "
                "whose follow-up is cut short. If the rows were chosen by a value that changes, "
                f"that biases the estimate: use eligible(when=) instead.{see_rows(ids, split)}"
            )
        return exclusions

    def _ids(self, node: Node, table: DataColumns) -> pd.Series:
        if isinstance(node, Name) and node.name in table:
            return table.as_given(node).rename(node.name)
        if all(_keeps_labels(inner) for inner in node.walk()):
            names = table.used_by(node)
            columns = [table.as_given(Name(node.span, name)).rename(name) for name in names]
            labels = {str(x.name): read_identifiers(x, table.notes) for x in columns}
            table = table.with_columns(labels, table.notes)
        ids = as_levels(_one_column(Evaluator(table, self._namespace), node))
        codes = np.where(ids.missing, -1, ids.values).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, ids.levels), name=node.label)

    def _times(self, node: Node) -> Vector:
        evaluator = Evaluator(self._table, self._namespace, shows_gaps=True)
        times = _one_column(evaluator, node)
        if times.kind != "number" or not evaluator.undefined.any():
            return times
        # A gap may mean "not seen", so 0 / 0 is made a time that is refused if it is analysed.
        undefined = times.missing & evaluator.undefined
        return replace(times, values=np.where(undefined, -np.inf, times.values))

    def _status(self, node: Node | None) -> Status | None:
        if node is None:
            return None
        values = _one_column(Evaluator(self._table, self._namespace), node)
        return Status(values, self._before_subset(node) if self._is_subset else None)

    def _before_subset(self, node: Node) -> Vector | None:
        try:
            return _one_column(Evaluator(self._table.all_rows(), self._namespace), node)
        except IDIError:  # the subset may be there to leave out the rows that cannot be read
            return None

    def _all_times(self, node: Node) -> Floats | None:
        """Compute a time in every row, as numbers or days, if the rows left out can be read."""
        times = self._before_subset(node)
        try:
            return None if times is None else numbers(times)
        except IDIError:
            return None

    def _event(self, term: Surv, outcome: Surv, follow_up: Vector) -> EligibilityTerm | None:
        """Compute a term of eligible(), or return None if it names the outcome."""
        if term.left is not None:
            right = self._times(term.time)
            return EligibilityTerm(right.name, right, left=self._times(term.left))
        if term.event is not None:
            return EligibilityTerm(term.label, self._times(term.time), self._status(term.event))
        if isinstance(term.time, Name):
            name = term.time.name
            if name == "death" and name not in self._table:
                return None
            if self._table.used_by(outcome.event) == [name]:
                return None
        times = self._times(term.time)
        is_follow_up = (times.kind, times.levels) == (follow_up.kind, follow_up.levels)
        if is_follow_up and np.array_equal(times.values, follow_up.values, equal_nan=True):
            return None
        return EligibilityTerm(term.label, times)

    def _origin(self, term: OriginTerm) -> Origin:
        unit = "days"
        if term.unit is not None:
            with marking(term.unit):
                unit = read_unit(Evaluator(self._table, self._namespace).option(term.unit), "unit")
        return Origin(None if term.date is None else self._times(term.date), unit)


def _keeps_labels(node: Node) -> bool:
    """Whether a part of an expression hands on a column's labels, and computes nothing."""
    return isinstance(node, Name) or (isinstance(node, Call) and node.function in _LABELLING)


def _written(terms: Sequence[Term], between: str = " + ") -> str:
    def text(node: Node) -> str:
        if not isinstance(node, Name):
            return node.label if isinstance(node, Call) else f"({node.label})"
        return node.name if node.name.replace(".", "_").isidentifier() else f"`{node.name}`"

    return between.join(":".join(map(text, term)) for term in terms) or "1"


def _one_column(evaluator: Evaluator, node: Node) -> Vector:
    values = evaluator.column(node)
    if values.kind == "matrix":
        raise node.span.error(
            f"`{node.brief}` has several columns, and only a covariate may. Give one column here."
        )
    return values
