"""Find whether dropouts crowd into the time just after the loss of eligibility."""

import numpy as np
from scipy.special import xlogy

from idimodel._typing import Bools, Floats

_CLEAR = 20  # a likelihood-ratio statistic that the best of many windows rarely reaches by chance
_SHORTEST = 0.02  # of the mean follow-up after the loss; a window with no time at risk has no rate


def crowded_windows(followed: Floats, dropped_out: Bools) -> list[float]:
    """Return up to two times from the loss, shortest last, after which dropout is clearly rarer.

    The arrays have an entry for each patient who lost eligibility. `followed` counts from then.
    """
    if not dropped_out.any() or not (shortest := _SHORTEST * followed.mean()):
        return []
    ends, drops = np.sort(followed), np.sort(followed[dropped_out])
    cuts = np.unique(np.maximum(drops, shortest))
    n_ended = ends.searchsorted(cuts, "right")
    exposure = np.append(0, ends.cumsum())[n_ended] + cuts * (len(ends) - n_ended)
    events = drops.searchsorted(cuts, "right").astype(float)
    # Both hold what has accrued by the start, by each cut and in all.
    events, exposure = np.r_[0, events, len(drops)], np.r_[0, exposure, ends.sum()]

    first, place = _best_cut(events, exposure)
    if first < _CLEAR:
        return []
    before, after = (
        _best_cut(events[part], exposure[part]) for part in (slice(place + 1), slice(place, None))
    )
    second, other = max(before, (after[0], after[1] + place))
    places = [place, other] if second > _CLEAR else [place]
    return [float(cuts[at - 1]) for at in sorted(places, reverse=True)]


def _best_cut(events: Floats, exposure: Floats) -> tuple[float, int]:
    """Compare two constant rates, of which the first is the higher, with one."""
    events, exposure = events - events[0], exposure - exposure[0]
    later_events, later_exposure = events[-1] - events, exposure[-1] - exposure
    falls = (events * later_exposure > later_events * exposure) & (exposure > 0)
    falls &= later_exposure > 1e-9 * exposure[-1]
    if not falls.any():
        return 0.0, 0
    parts = ((events[falls], exposure[falls]), (later_events[falls], later_exposure[falls]))
    gain = sum(xlogy(n, n / time) for n, time in parts) - xlogy(
        events[-1], events[-1] / exposure[-1]
    )
    return 2 * float(gain.max()), int(np.flatnonzero(falls)[gain.argmax()])
