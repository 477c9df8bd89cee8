"""What the bootstrap draws: patients, or the clusters that they belong to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.distributions import effective_sample_size
from idimodel.records.study import CheckedStudy


@dataclass(frozen=True, eq=False)
class Units:
    """The units that are resampled. They are numbered by group, and each group is drawn apart."""

    of_patient: Ints
    group_sizes: tuple[int, ...]
    group_draws: tuple[int, ...]
    clusters_by_arm: tuple[int, ...] = ()  # in the trial arm, and among the controls
    effective_clusters: tuple[float, ...] = ()  # how many of equal size they are worth
    owner: Ints | None = None  # the patient of each episode, where a study has episodes

    @property
    def df(self) -> float:
        """The degrees of freedom: those of the arm with fewer clusters, if it has several."""
        pairs = zip(self.clusters_by_arm, self.effective_clusters, strict=True)
        return min((max(worth - 1, 1) for count, worth in pairs if count > 1), default=math.inf)

    def by_owner(self, values: Floats) -> Floats:
        """Sum a value over each patient's episodes, if the study has any."""
        return values if self.owner is None else np.bincount(self.owner, values).astype(float)

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return how often each unit is drawn into one resample."""
        sizes, firsts = self._ranges
        drawn = (rng.random(len(sizes)) * sizes).astype(np.intp) + firsts
        return np.bincount(drawn, minlength=sum(self.group_sizes))

    @cached_property
    def _ranges(self) -> tuple[Floats, Ints]:
        sizes = np.array(self.group_sizes)
        return sizes.repeat(self.group_draws).astype(float), (sizes.cumsum() - sizes).repeat(
            self.group_draws
        )


def find_units(study: CheckedStudy, trial: Ints, controls: Ints) -> Units:
    """Group the patients of the two arms as the design says, or else by their clusters."""
    if (clusters := study.clusters) is None:
        return _patients_as_units(study, trial, controls)
    owner = None if study.episodes is None else study.episodes.patient
    patient = np.arange(len(clusters)) if owner is None else owner

    # One cluster shows nothing of how clusters vary, so its patients stand in for it. In a single
    # cohort the treated give control time too, but their sites do not make up for the others' one.
    arms, key = (trial, controls), clusters.copy()
    cohorts = (trial, np.setdiff1d(controls, trial))
    is_one = [len(np.unique(clusters[cohort])) == 1 for cohort in cohorts]
    if all(is_one) and study.design.uses_waiting_time:
        patients = _patients_as_units(study, trial, controls)
        return replace(patients, clusters_by_arm=(1, 1), effective_clusters=(1, 1))
    for cohort in compress(cohorts, is_one):
        own = np.isin(patient, patient[cohort])
        key[own] = clusters.max() + 1 + patient[own]
    counted = (trial, cohorts[1] if any(is_one) and len(cohorts[1]) else controls)
    members = [np.unique(clusters[arm], return_counts=True)[1].astype(float) for arm in counted]
    in_trial, in_controls = (np.unique(key[arm]) for arm in arms)
    kinds = (
        np.setdiff1d(in_trial, in_controls),
        np.setdiff1d(in_controls, in_trial),
        np.intersect1d(in_trial, in_controls),
    )
    groups = [kind for kind in kinds if len(kind)]
    if min(map(len, groups)) == 1:  # a group of one would never vary
        groups = [np.union1d(in_trial, in_controls)]
    number = np.zeros(key.max() + 1, dtype=np.intp)
    number[np.concatenate(groups)] = np.arange(sum(map(len, groups)))
    # Drawing one fewer than there are makes the variance unbiased (Rao and Wu).
    sizes = tuple(map(len, groups))
    draws, worth = tuple(size - 1 for size in sizes), tuple(map(effective_sample_size, members))
    return Units(number[key], sizes, draws, tuple(map(len, members)), worth, owner)


def _patients_as_units(study: CheckedStudy, trial: Ints, controls: Ints) -> Units:
    owner = None if study.episodes is None else study.episodes.patient
    if owner is not None:  # a patient with an episode in each arm is drawn with the trial arm
        trial, controls = (_in_order_of_appearance(owner[arm]) for arm in (trial, controls))
        controls = controls[~np.isin(controls, trial)]
    groups = study.design.resampling_groups(trial, controls)
    # A group of one would never vary, and to reach a second treatment is itself an outcome.
    if owner is not None and (min(map(len, groups)) < 2 or study.design.has_own_starts):
        groups = [np.concatenate(groups)]
    number = np.zeros(len(study.time) if owner is None else owner.max() + 1, dtype=np.intp)
    number[np.concatenate(groups)] = np.arange(sum(map(len, groups)))
    sizes = tuple(map(len, groups))
    return Units(number if owner is None else number[owner], sizes, sizes, owner=owner)


def _in_order_of_appearance(values: Ints) -> Ints:
    return values[np.sort(np.unique(values, return_index=True)[1])]
