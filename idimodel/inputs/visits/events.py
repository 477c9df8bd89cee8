"""Put each patient's event on their last row alone."""

import pandas as pd

from idimodel.exceptions import warn
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.status import means_censored, sounds_like_event
from idimodel.inputs.timeline.causes import sounds_censored
from idimodel.text.levels import spelling
from idimodel.text.numerals import is_number
from idimodel.text.wording import quoted


def on_last_rows(event: pd.Series, earlier: pd.Series) -> pd.Series:
    """Mark the `earlier` rows as censored, in the column's own words where it has any."""
    is_factor = isinstance(event.dtype, pd.CategoricalDtype)
    levels = (event.cat.categories if is_factor else event.dropna().drop_duplicates()).tolist()
    plain = pd.Series(levels) if is_factor else event
    is_logical = read_column(plain, str(event.name), []).kind == "logical"
    censored = [level for level in levels if level == 0 or means_censored(str(level))]
    if len(levels) == 2:  # among more, it may be a competing event, as discharge from a ward is
        censored += [level for level in levels if spelling(str(level)) == "survived"]
    if is_factor and _begins_with_censoring(list(map(str, levels))):
        censored.append(levels[0])
    if censored:
        return event.mask(earlier, censored[0])
    is_text = any(isinstance(level, str) for level in levels)
    new: str | int = "censored"
    if is_logical:
        new = "FALSE" if is_text else False
    elif all(is_number(str(level)) for level in levels):
        new = "0" if is_text else 0
    if len(levels) > 1 and earlier.any() and not is_logical:
        warn(
            f"No value of `{event.name}` ({quoted(sorted(map(str, levels)))}) is known to mean "
            f"censored, so a patient's earlier rows get {new!r}. If one of them does mean that, "
            f"recode it as {new!r} first, or cause= will take it for a competing event."
        )
    if is_factor:
        event = event.cat.set_categories([new, *levels])
    return event.mask(earlier, new)


def _begins_with_censoring(levels: list[str]) -> bool:
    """Whether a factor follows R's convention. "Died" may come first by the alphabet alone."""
    are_events = [sounds_like_event(level) > 0 for level in levels]
    return are_events == [False, True] or any(map(sounds_censored, levels[:1]))
