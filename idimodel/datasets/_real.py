"""The real data sets. Their licence notice is in ``data/NOTICE``."""

from importlib.resources import files

import pandas as pd


def _load(name: str) -> pd.DataFrame:
    with (files("idimodel.datasets") / "data" / f"{name}.csv").open("rb") as stream:
        return pd.read_csv(stream)


def load_colon_delay() -> pd.DataFrame:
    """Load a real colon cancer trial, with a simulated delay before treatment.

    Levamisole is compared with observation. Deaths, recurrences and covariates are real.
    **The delay is simulated**: each levamisole patient was given a start time, uniform on 30 to
    730 days, and the 239 of 310 who were alive and free of recurrence by then were kept. The
    randomized trial's hazard ratio is 0.97.

    Returns
    -------
    pandas.DataFrame
        554 patients, with times in days from entry to the trial:

        - ``time``, ``event``: follow-up, and 1 for death.
        - ``cohort``: 1 for levamisole, 0 for observation.
        - ``R``: the simulated start of treatment; missing for controls.
        - ``progression``: time of recurrence; missing if none was seen.
        - ``age`` in years; ``sex``, 1 for male; ``obstruct``, 1 if the colon was obstructed;
          ``node4``, 1 for more than four positive lymph nodes; ``extent`` of local spread.

    Notes
    -----
    Derived from ``colon`` in the R package survival, by Terry M. Therneau. Licence: LGPL, version
    2 or later.

    References
    ----------
    Moertel CG, Fleming TR, MacDonald JS, et al. (1990). Levamisole and fluorouracil for adjuvant
    therapy of resected colon carcinoma. New England Journal of Medicine 332:352-358.

    Examples
    --------
    >>> from idimodel.datasets import load_colon_delay
    >>> load_colon_delay()["cohort"].value_counts().to_dict()
    {0: 315, 1: 239}
    """
    return _load("colon_delay")


def load_myeloma() -> pd.DataFrame:
    """Load real survival times of patients with multiple myeloma at the Mayo Clinic.

    The "treatment" is referral to the clinic after a diagnosis elsewhere, so no benefit is
    expected. Referred patients had to survive until referral; the controls were diagnosed there.

    Returns
    -------
    pandas.DataFrame
        3,882 patients seen from 1947 to 1996, with times in days from diagnosis:

        - ``time``, ``event``: follow-up, and 1 for death.
        - ``cohort``: 1 if referred later, 0 if diagnosed at the clinic.
        - ``R``: time of referral; missing for controls.
        - ``year``: year of entry to the clinic, less 1900.

    Notes
    -----
    Derived from ``myeloma`` in the R package survival, by Terry M. Therneau. Licence: LGPL,
    version 2 or later.

    References
    ----------
    Kyle R (1997). Long term survival in multiple myeloma. New England Journal of Medicine.

    Examples
    --------
    >>> from idimodel.datasets import load_myeloma
    >>> load_myeloma()["cohort"].value_counts().to_dict()
    {0: 2194, 1: 1688}
    """
    return _load("myeloma")


def load_stanford_heart() -> pd.DataFrame:
    """Load the real waiting list of the Stanford heart transplant programme.

    This is one cohort, split into those who did and did not get a heart, so it needs
    ``design="single_cohort"``.

    Returns
    -------
    pandas.DataFrame
        103 patients, with times in days from acceptance into the programme:

        - ``time``, ``event``: follow-up, and 1 for death.
        - ``cohort``: 1 if transplanted, 0 if never.
        - ``R``: time of the transplant; missing if there was none.
        - ``age`` in years; ``surgery``, 1 for earlier bypass surgery; ``year`` of acceptance, in
          years after 1 October 1967.

    Notes
    -----
    Derived from ``jasa`` in the R package survival, by Terry M. Therneau. Licence: LGPL, version
    2 or later.

    References
    ----------
    Crowley J, Hu M (1977). Covariance analysis of heart transplant survival data. Journal of the
    American Statistical Association 72:27-36.

    Examples
    --------
    >>> from idimodel.datasets import load_stanford_heart
    >>> load_stanford_heart()["cohort"].value_counts().to_dict()
    {1: 69, 0: 34}
    """
    return _load("stanford_heart")
