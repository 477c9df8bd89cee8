"""All that one completed copy draws for the design, which its endpoints share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from idimodel.inputs.completion.covariates import CovariateImputer, Filled
from idimodel.inputs.completion.scans import ScanImputer
from idimodel.inputs.completion.times import (
    impute_starts,
    spread_within_steps,
    with_variation_marked,
)
from idimodel.inputs.drafts import Draft
from idimodel.inputs.missing_rules import Shift
from idimodel.inputs.timeline.reader import Timeline

_STREAM = 4  # of a seed; the estimator and the simulations have the lower ones


class Drawn(NamedTuple):
    """One copy's times and columns."""

    spread: Timeline  # before any draws but those of resolution=
    filled: Filled


def copy_stream(seed: int, *key: int) -> np.random.Generator:
    """Return the stream of a copy, by its number, or of a further purpose within that copy."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, *key)))


def draw_copies(
    drafts: Sequence[Draft], imputer: CovariateImputer, seed: int, shift: Shift | None
) -> Iterator[Drawn]:
    """Complete each draft in turn: its rounded times, starts, intervals and covariates."""
    first, options = drafts[0], drafts[0].options
    scans = ScanImputer(first) if first.timeline.intervals.each else None
    for number, draft in enumerate(drafts):
        rng, spread = copy_stream(seed, number), draft.timeline
        with np.errstate(all="ignore"):
            if options.resolution is not None:
                spread = spread_within_steps(spread, options.resolution, options.clock, rng)
            timeline = impute_starts(spread, rng) if options.missing == "impute" else spread
            timeline = with_variation_marked(timeline, [first.timeline, drafts[-1].timeline])
            # These draws keep to their side of treatment start, and so exclude nobody.
            timeline = scans.complete(timeline, rng) if scans else timeline
            filled = imputer.fill(timeline, rng, shift)
        yield Drawn(spread, filled)
