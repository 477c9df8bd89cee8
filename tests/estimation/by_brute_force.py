"""The seed-free estimator, written from docs/method.md with loops and a count for each patient.

The data have start/stop rows, with the columns id, start, stop, status (0, 1 or 2 for a competing
event), cohort, R, x and z, and any stratum as level. Every control appears at every index
time, with its expected weight.
"""

import numpy as np
from scipy.special import expit

COVARIATES = ["x", "z"]


def newton(score_and_information, size):
    params = np.zeros(size)
    for _ in range(50):
        score, information = score_and_information(params)
        step = np.linalg.solve(information, score)
        params += step.clip(-1, 1)
        if np.abs(step).max() < 1e-12:
            return params
    raise AssertionError("no convergence")


def softmax_fit(members, weights, x, masses, target):
    """Solve sum_k masses[k] * (tilted mean of set k) = target: a Cox model, or a tilt."""

    def shares(params):
        raw = members * weights * np.exp(x @ params)
        return raw / raw.sum(axis=1, keepdims=True)

    def equations(params):
        share = shares(params)
        means = share @ x
        return target - masses @ means, (x.T * (masses @ share)) @ x - (means.T * masses) @ means

    params = newton(equations, x.shape[1])
    return params, masses[:, None] * shares(params)


def cox(entry, time, event, x, weights):
    times = np.unique(time[event])[:, None]
    at_risk, deaths = (entry < times) & (times <= time), ((time == times) & event) @ weights
    params, _ = softmax_fit(at_risk, weights, x, deaths, (weights * event) @ x)
    return params, times[:, 0], deaths / (at_risk @ (weights * np.exp(x @ params)))


class BruteForce:
    def __init__(
        self, data, method, estimand="ATT", ptdm=False, cut=np.inf, one_cohort=False, follows=False
    ):
        self.method, self.estimand, self.ptdm, self.cut = method, estimand, ptdm, cut
        last = data.groupby("id").last()
        self.time, self.status = last["stop"].to_numpy(), last["status"].to_numpy()
        self.start = last["R"].to_numpy()
        self.censored_at = np.where(follows, np.nan, self.start)
        trial = data[(data["start"] <= data["R"]) & (data["R"] < data["stop"])]
        self.trial, self.trial_x = trial["id"].to_numpy(), trial[COVARIATES].to_numpy(float)
        rows = data if one_cohort else data[data["cohort"] == 0]
        self.control, self.control_x = rows["id"].to_numpy(), rows[COVARIATES].to_numpy(float)
        self.index = self.start[self.trial][:, None]
        until = np.fmin(rows["stop"], rows["R"]).to_numpy()
        self.in_force = (rows["start"].to_numpy() <= self.index) & (self.index < until)
        if "level" in data:
            self.in_force &= trial[["level"]].to_numpy() == rows["level"].to_numpy()

    def estimates(self, counts, at, outcome_term=False):
        trial_weights, pairs = self.weights(counts)
        who, row = np.nonzero(self.in_force)
        patient = self.control[row]
        time = np.r_[
            self.time[self.trial] - self.index[:, 0],
            np.fmin(self.time, self.censored_at)[patient] - self.index[who, 0],
        ]
        status = np.r_[self.status[self.trial], (self.status * np.isnan(self.censored_at))[patient]]
        arm = np.r_[np.ones(len(self.trial)), np.zeros(len(row))]
        weights = np.r_[trial_weights, pairs[who, row]]
        design = np.c_[arm, np.r_[self.trial_x[:, 0], self.control_x[row, 0]]]
        params, _, _ = cox(-1, time, status == 1, design[:, : 1 + outcome_term], weights)

        days = np.arange(1, time.max() + 1)[:, None]  # all times are whole numbers
        by_arm = np.c_[weights * (1 - arm), weights * arm]
        at_risk = (time >= days) @ by_arm
        outcomes, others = (((time == days) & (status == cause)) @ by_arm for cause in (1, 2))
        divisor = np.where(at_risk > 0, at_risk, 1)
        survival = np.vstack([[1, 1], np.cumprod(1 - (outcomes + others) / divisor, axis=0)])
        incidence = np.vstack([[0, 0], np.cumsum(survival[:-1] * outcomes / divisor, axis=0)])
        kept = at_risk * (1 - incidence[:-1]) / np.maximum(survival[:-1], 1e-300)
        used = outcomes.sum(axis=1) > 0
        (subdistribution,), _ = softmax_fit(
            kept[used], 1, np.c_[[0.0, 1.0]], outcomes[used].sum(axis=1), outcomes[:, 1].sum()
        )
        areas = [
            curve[: int(at)].sum(axis=0) + at % 1 * curve[int(at)]
            for curve in (survival, incidence)
        ]
        control, trial = np.array([survival[int(at)], incidence[int(at)], *areas]).T
        by_curve = np.c_[trial, control, trial - control].ravel()
        return np.r_[params, subdistribution, by_curve, np.log(trial[2] / control[2])]

    def weights(self, counts):
        """Return the trial's weights, and each control row's at each trial patient's index time."""
        own, theirs = counts[self.trial], counts[self.control]
        if self.method == "riskset":
            pairs = np.zeros(self.in_force.shape)
            for period in (self.index[:, 0] <= self.cut, self.index[:, 0] > self.cut):
                if period.any():
                    target = own[period] @ self.trial_x[period]
                    sets = self.in_force[period]
                    _, pairs[period] = softmax_fit(
                        sets, theirs, self.control_x, own[period], target
                    )
            return own, pairs
        probability, zeta = self.truncation(own)
        if self.method == "entropy":
            everyone, mass = np.ones((1, len(theirs))), np.array([own @ zeta])
            target = (own * zeta) @ self.trial_x
            _, (theirs,) = softmax_fit(everyone, theirs, self.control_x, mass, target)
        elif self.method == "weighting":
            score = self.propensity(np.r_[own * zeta, theirs])
            tilt = {"ATT": score, "ATE": 1, "ATC": 1 - score, "ATO": score * (1 - score)}
            own = own * (tilt[self.estimand] / score)[: len(own)]
            theirs = theirs * (tilt[self.estimand] / (1 - score))[len(own) :]
        return own, np.outer(probability, theirs)

    def truncation(self, counts):
        if self.ptdm:
            return counts / counts.sum(), np.ones(len(counts))
        rows = self.index[:, 0], self.time[self.trial], self.status[self.trial] > 0
        params, times, steps = cox(*rows, self.trial_x, counts)
        at_risk = (rows[0] < times[:, None]) & (times[:, None] <= rows[1])
        hazard = (((rows[1] == times[:, None]) & rows[2]) @ counts) / (at_risk @ counts)
        passed = times <= self.index
        probability = counts / np.prod(1 - hazard * passed, axis=1)
        probability /= probability.sum()
        eligible = np.exp(-np.outer(np.exp(self.trial_x @ params), passed @ steps))
        return probability, 1 / (eligible @ probability)

    def propensity(self, weights):
        x = np.c_[np.ones(len(weights)), np.r_[self.trial_x, self.control_x]]
        y = np.arange(len(weights)) < len(self.trial)

        def equations(params):
            score = expit(x @ params)
            return (weights * (y - score)) @ x, (x.T * (weights * score * (1 - score))) @ x

        return expit(x @ newton(equations, x.shape[1]))
