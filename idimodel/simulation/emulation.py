"""The paper's section 6: test IDI against the randomized trial that its data came from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import Seed, check_alpha, check_number
from idimodel._typing import Floats
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS
from idimodel.analysis.options import check_shared_options, checked_run
from idimodel.estimation.methods import Method
from idimodel.estimation.streams import random_stream
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.frames import as_frame
from idimodel.model import IDI
from idimodel.numerics.cox import Ties
from idimodel.simulation.emulation_results import Emulation
from idimodel.simulation.external_version import Imbalance, external_version
from idimodel.simulation.parameters import checked_size
from idimodel.simulation.randomized_trial import Trial, read_trial
from idimodel.simulation.truth import checked_times
from idimodel.simulation.unadjusted import unadjusted_contrasts


def emulate(
    data: Any,
    *,
    time: str = "time",
    event: str = "event",
    arm: str,
    treated: object,
    control: object,
    covariates: Sequence[str],
    times: float | Sequence[float],
    index: str | None = None,
    delay: tuple[float, float] | None = None,
    progression: str | None = None,
    imbalance: Imbalance = 0.5,
    n_controls: int | None = None,
    method: str | Method | None = None,
    n_imputations: int | None = None,
    n_boot: int = 1000,
    ties: Ties = "breslow",
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Emulation:
    """Make an externally controlled study of a randomized trial, and see what IDI recovers.

    The treated arm becomes the single arm. The controls are a biased sample of the control arm
    and of those who were never randomized, with their index dates hidden.

    Parameters
    ----------
    data : DataFrame, table or path
        A row for each registered patient.
    time, event : str
        The columns of follow-up from registration, and of the event indicator.
    arm : str
        The column of the randomized arm; missing for patients who never reached randomization.
    treated, control : object
        The two arms to compare. Patients of other arms are left out.
    covariates : list of str
        The columns that are unbalanced, and then adjusted for.
    times : float or sequence of float
        When to compare survival. The paper uses 12 and 36 months.
    index : str, optional
        For a two-stage trial: the column of time from registration to randomization.
    delay : (float, float), optional
        Instead, for a trial randomized at registration: simulate a wait that is uniform on this
        range, and keep the treated who are still eligible at its end.
    progression : str, optional
        A column of times at which eligibility ended; missing where that was not seen.
    imbalance : float or dict
        Controls are drawn with replacement, with a chance in proportion to ``exp(imbalance * z)``.
        `z` is their standardised prognostic score, so that positive values make them sicker. A
        dict such as ``{"age": 0.5}`` uses standardised covariates instead. 0 keeps them all.
    n_controls : int, optional
        How many controls to draw. By default, as many as there are.
    method, n_imputations, n_boot, ties, rng, n_jobs, progress
        As in `IDI.fit`.
    alpha : float
        Intervals have the level 1 - `alpha`.

    Returns
    -------
    Emulation

    Examples
    --------
    A useless treatment, randomized at registration:

    >>> import numpy as np, pandas as pd
    >>> from idimodel.simulation import emulate
    >>> rng = np.random.default_rng(1)
    >>> age = rng.normal(60, 10, 20_000)
    >>> months = rng.exponential(24 * np.exp((60 - age) / 30))
    >>> trial = pd.DataFrame({"time": months, "event": 1, "arm": ["a", "b"] * 10_000, "age": age})
    >>> emulation = emulate(
    ...     trial, arm="arm", treated="b", control="a", covariates=["age"], delay=(0, 12),
    ...     times=[12, 36], n_boot=0, rng=1,
    ... )
    >>> np.exp(emulation.table.loc["log_hazard_ratio", "estimate"]).round(1).to_dict()
    {'randomized': 1.0, 'delayed': 1.0, 'naive': 0.7, 'idi': 1.0}
    """
    _check_options(index, delay, n_imputations, ties, alpha)
    n_controls = None if n_controls is None else checked_size("n_controls", n_controls)
    seed = checked_run(n_boot, rng, n_jobs, progress).seed
    at = list(dict.fromkeys(checked_times(times)))
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    trial = read_trial(
        as_frame(data),
        time=time,
        event=event,
        arm=arm,
        treated=treated,
        control=control,
        covariates=covariates,
        index=index,
        progression=progression,
    )
    stream = random_stream(seed, 3)
    starts = {"randomized": trial.randomized_at}
    if delay is not None:
        starts["delayed"] = _simulated_start(trial, delay, stream)
    rows = {}
    for name, start in starts.items():
        has = ~np.isnan(start)
        follow_up = (trial.time - start)[has]
        rows[name] = unadjusted_contrasts(follow_up, trial.event[has], trial.treated[has], at, ties)

    external = external_version(trial, start, imbalance, n_controls, stream)
    follow_up, died, in_trial = (external[name].to_numpy() for name in ("time", "event", "cohort"))
    rows["naive"] = unadjusted_contrasts(follow_up, died == 1, in_trial == 1, at, ties)
    results = IDI(
        external["time"],
        external[covariates] if covariates else None,
        status=external["event"],
        cohort=external["cohort"],
        index=external["R"],
        eligible=external.get("progression"),
        treated=1,
        id=np.arange(len(external)),  # a control who was drawn twice is meant to count twice
    ).fit(
        method,
        n_imputations=n_imputations,
        n_boot=n_boot,
        ties=ties,
        rng=seed,
        n_jobs=n_jobs,
        progress=progress,
    )

    values = {name: [row.inference(alpha) for row in contrasts] for name, contrasts in rows.items()}
    cox = results.summary_frame(alpha=alpha)[INFERENCE_COLUMNS].iloc[0]
    values["idi"] = [list(cox), *results.survival_difference(at, alpha=alpha).to_numpy()]
    contrasts = ["log_hazard_ratio", *(f"survival_difference({time:.10g})" for time in at)]
    table = pd.DataFrame(
        [values[name][place] for place in range(len(contrasts)) for name in values],
        pd.MultiIndex.from_product([contrasts, values], names=["contrast", "analysis"]),
        INFERENCE_COLUMNS,
    )
    facts = _facts(trial, external, f"{arm} = {treated}", f"{arm} = {control}", delay)
    return Emulation(table, external, results, facts=facts, alpha=alpha, seed=seed)


def _check_options(
    index: str | None, delay: object, n_imputations: int | None, ties: Ties, alpha: float
) -> None:
    check_alpha(alpha)
    check_shared_options(n_imputations, ties, None, "bootstrap")
    if (index is None) == (delay is None):
        raise IDIError(
            "Give one of `index` (the column of times to a later randomization) and `delay` "
            "(a range of waits to simulate, for a trial randomized at registration)."
        )
    if delay is not None:
        if not isinstance(delay, tuple | list) or len(delay) != 2:
            raise IDIError(f"`delay` must be the shortest and the longest wait, not {delay!r}.")
        check_number("delay", delay[0], "times of 0 or more", lambda wait: wait >= 0)
        check_number("delay", delay[1], "in rising order", lambda wait: wait >= delay[0])


def _simulated_start(trial: Trial, delay: tuple[float, float], rng: np.random.Generator) -> Floats:
    """Draw a wait for every patient; NaN for those whose eligibility ends first."""
    wait = rng.uniform(*delay, len(trial.time))
    reached = np.fmin(trial.time, trial.progression) > wait
    if not (reached[trial.treated].any() and reached[trial.control].any()):
        raise IDIError(
            f"In one arm nobody is still eligible after a `delay` of {delay}. Check that it has "
            "the unit of the follow-up times."
        )
    return np.where(reached, wait, np.nan)


def _facts(
    trial: Trial,
    external: pd.DataFrame,
    treated: str,
    control: str,
    delay: tuple[float, float] | None,
) -> list[tuple[str, str]]:
    n_treated, n_control = int(trial.treated.sum()), int(trial.control.sum())
    n_single_arm, n_never = int(external["cohort"].sum()), len(trial.time) - n_treated - n_control
    randomized = f"{n_treated:,} with {treated}, against {n_control:,} with {control}"
    if trial.n_other_arms:
        randomized += f"; {trial.n_other_arms:,} in other arms are left out"
    single_arm = f"{n_single_arm:,} patients"
    if delay is not None:
        single_arm += f", still eligible after a simulated wait of {delay[0]:g} to {delay[1]:g}"
    source = f"the control arm and {n_never:,} never randomized" if n_never else "the control arm"
    return [
        ("Randomized", randomized),
        ("Single arm", single_arm),
        ("Controls", f"{len(external) - n_single_arm:,}, drawn from {source}"),
    ]
