"""What the bootstrap draws: patients, or the clusters that they belong to."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.records.study import CheckedStudy


@dataclass(frozen=True, eq=False)
class Units:
    """The units that are resampled. They are numbered by group, and each group is drawn apart."""

    of_patient: Ints
    group_sizes: tuple[int, ...]
    group_draws: tuple[int, ...]
    clusters_by_arm: tuple[int, ...] = ()  # in the trial arm, and among the controls

    @property
    def df(self) -> float:
        """The degrees of freedom: those of the arm with fewer clusters, if it has several."""
        return min((count - 1 for count in self.clusters_by_arm if count > 1), default=math.inf)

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
    of_patient, clusters = np.zeros(len(study.time), dtype=np.intp), study.clusters
    if clusters is None:
        groups = study.design.resampling_groups(trial, controls)
        of_patient[np.concatenate(groups)] = np.arange(sum(map(len, groups)))
        return Units(of_patient, tuple(map(len, groups)), tuple(map(len, groups)))

    arms, key = (trial, controls), clusters.copy()
    by_arm = tuple(len(np.unique(clusters[arm])) for arm in arms)
    # One cluster shows nothing of how clusters vary, so its patients stand in for it.
    for arm in (arm for arm, count in zip(arms, by_arm, strict=True) if count == 1):
        key[arm] = clusters.max() + 1 + arm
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
    return Units(number[key], sizes, tuple(size - 1 for size in sizes), by_arm)
