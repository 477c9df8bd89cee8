"""The derivatives of step 3 by the log of each aligned row's weight."""

from collections.abc import Mapping

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.outcome.cox_model import outcome_model_slopes
from idimodel.estimation.outcome.quantities import outcome_rows, risk_table
from idimodel.estimation.outcome.time_course import time_course_slopes
from idimodel.estimation.pipeline import Estimate
from idimodel.numerics.cox import two_arm_shares
from idimodel.numerics.factored import Factored
from idimodel.numerics.sums import sum_by_group
from idimodel.numerics.two_arm_slopes import TwoArmSlopes


class ContrastSlopes:
    """Differentiates the hazard ratios and the curves of a point estimate."""

    def __init__(self, point: Estimate) -> None:
        self._point, self._sample, aligned = point, point.nuisance.sample, point.aligned
        trial, controls = self._sample.trial.patient, self._sample.controls.patient
        self._patient = np.concatenate([trial[aligned.trial], controls[aligned.controls]])
        self._rows = TwoArmSlopes(
            risk_table(aligned, self._sample.tolerance),
            point.contrasts.curves,
            aligned.time,
            aligned.cause,
            aligned.treated,
            aligned.weights,
        )

    def of_ratios(self) -> dict[str, Floats]:
        """Return a row for each log hazard ratio, by field of `Contrasts`; NaN if there is none."""
        contrasts, cuts, rows = self._point.contrasts, self._point.settings.cuts, self._rows
        slopes = {"params": self._of_params()}
        if contrasts.subdistribution is not None:
            slopes["subdistribution"] = rows.subdistribution_ratio(contrasts.subdistribution)[None]
        if contrasts.time_course is not None and cuts is not None:
            course = time_course_slopes(rows, contrasts.time_course, cuts, self._sample.tolerance)
            slopes["time_course"] = np.array(list(course))
        return slopes

    def factored(
        self, ratios: Mapping[str, Floats], places: Ints | None = None
    ) -> tuple[Factored, Factored]:
        """Give the `ratios` a column each, and then each curve and arm one for each of `places`.

        A curve's derivative changes only with the stretch in which a row's follow-up ends, so a
        row needs just a few cells. The trial arm's rows come first, and then the controls'.
        """
        values = [np.nan_to_num(row) for slopes in ratios.values() for row in slopes]
        n_ratios, rows = len(values), self._rows
        columns = [np.full(len(self._patient), place, np.int32) for place in range(n_ratios)]
        n_columns = n_ratios + (0 if places is None else rows.curves[..., places].size)
        right = [np.eye(n_ratios, n_columns)]
        if places is not None:
            n_places = len(places)
            cell = (places.searchsorted(rows.place) + (n_places + 1) * rows.arm).astype(np.int32)
            has_ended = np.arange(n_places + 1)[:, None] <= np.arange(n_places)
            for piece in rows.pieces:
                values.append(piece.by_row)
                columns.append(cell + sum(map(len, right)))
                for arm in (0, 1):
                    part = np.zeros((n_places + 1, len(rows.curves), 2, n_places))
                    applies = has_ended == piece.has_ended
                    part[:, :, arm] = applies[:, None] * piece.functions[:, arm, places]
                    right.append(
                        np.hstack([np.zeros((len(part), n_ratios)), part.reshape(len(part), -1)])
                    )
        cells = self._patient, np.column_stack(columns), np.column_stack(values)
        n_trial, functions = len(self._point.aligned.trial), np.vstack(right)
        trial, controls = (
            Factored.of_cells(cells[0][own], cells[1][own], cells[2][own], functions)
            for own in (slice(n_trial), slice(n_trial, None))
        )
        return trial, controls

    def _of_params(self) -> Floats:
        (_, _, aligned, contrasts, settings), sample = self._point, self._sample
        if contrasts.failure is not None:
            return np.full((len(contrasts.params), len(self._patient)), np.nan)
        if len(contrasts.params) == 1 and settings.ties == "breslow":
            information = two_arm_shares(self._rows.table, contrasts.params[0])[1].sum()
            return np.asarray(self._rows.score(contrasts.params[0])[None] / information)
        rows, source = outcome_rows(sample, aligned, self._rows.table)
        slopes = outcome_model_slopes(
            rows, sample.outcome_basis, settings.ties, self._patient[source]
        )
        return sum_by_group(source, slopes, len(self._patient))
