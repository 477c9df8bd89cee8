"""Find the columns of the outcomes, which a trial's own table may lack until it is unblinded."""

import pandas as pd

from idimodel.formula.data_columns import DataColumns
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.syntax.nodes import Name


def outcome_columns(formula: ParsedFormula, frame: pd.DataFrame) -> list[str]:
    """List the columns behind the outcomes, apart from those that place the index date."""
    table = DataColumns(frame, None, [])
    index, origin = formula.index, formula.origin
    timing = (index.time if index else None, origin.date if origin else None)
    earlier = {name for node in (*timing, formula.outcome.start) for name in table.used_by(node)}
    names = (name for node in formula.outcome_nodes for name in table.used_by(node))
    return [name for name in dict.fromkeys(names) if name not in earlier]


def with_blank_outcomes(
    formula: ParsedFormula, trial: pd.DataFrame, controls: pd.DataFrame
) -> pd.DataFrame | None:
    """Give the trial's table empty outcomes, or return None if it has outcomes of its own.

    A table that lacks only the time, or only the event, has more likely misnamed it.
    """
    ours, theirs = (DataColumns(table, None, []) for table in (trial, controls))
    absent = [name for name in outcome_columns(formula, controls) if name not in ours]
    outcome = formula.outcome
    parts = [node for node in (outcome.left, outcome.time, outcome.event) if node is not None]
    if not all(set(absent).intersection(theirs.used_by(node)) for node in parts):
        return None
    blanked = trial.copy(deep=False)
    for name in absent:
        like = theirs.as_given(Name(formula.cohort.span, name)).iloc[:0].reset_index(drop=True)
        blanked[name] = like.reindex(range(len(trial))).array
    return blanked
