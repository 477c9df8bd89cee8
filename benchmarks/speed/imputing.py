"""Time 20 completed copies of 1,000 patients with five incomplete columns, against a plain fit."""

import numpy as np
from measure import seconds_of

import idimodel
from idimodel.simulation import Scenario

FORMULA = "Surv(time, event) ~ cohort | x1 + x2 + age + weight + stage + index(R)"


def main():
    whole, rng = Scenario().sample(rng=1), np.random.default_rng(1)
    age, weight = rng.normal(size=(2, len(whole)))
    whole = whole.assign(age=age, weight=weight, stage=rng.choice(["I", "II", "III"], len(whole)))
    columns = ["x1", "x2", "age", "weight", "stage"]
    gappy = whole.assign(**whole[columns].mask(rng.random((len(whole), len(columns))) < 0.2))

    def seconds(data, missing, formula=FORMULA):
        def fit():
            idimodel.idi(formula, data, missing=missing).fit(rng=1, progress=False).summary()

        return seconds_of(fit, 3)

    plain, imputed = seconds(whole, "drop"), seconds(gappy, "impute")
    print(f"Plain {plain:.2f} s, imputed {imputed:.2f} s: {imputed / plain:.1f} times as long")
    curved = seconds(gappy, "impute", FORMULA.replace("age", "ns(age, df=3) + x1:x2", 1))
    print(f"With a spline and an interaction {curved:.2f} s: {curved / plain:.1f} times as long")


if __name__ == "__main__":
    main()
