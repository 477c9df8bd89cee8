"""The real data sets. Their licence notice is in ``data/NOTICE``."""

from importlib.resources import files

import pandas as pd


def read_packaged(name: str) -> pd.DataFrame:
    """Read one of the package's own CSV files."""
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
    return read_packaged("colon_delay")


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
        - ``year``: year of entry to the clinic, less 1900. For referred patients it is
          measured at referral, not at diagnosis, so do not adjust for it.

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
    return read_packaged("myeloma")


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
    return read_packaged("stanford_heart")


def load_pbc_visits() -> pd.DataFrame:
    """Load real visits of patients with primary biliary cholangitis, with a simulated delay.

    The Mayo Clinic randomized patients to penicillamine or placebo, and found a hazard ratio of
    1.00. Visits, deaths and liver transplants are real. **The delay and the selection are
    simulated**: each penicillamine patient was given a start from 90 to 1,460 days, and only 40%
    of those whose bilirubin was then 2 or more were enrolled.

    Returns
    -------
    pandas.DataFrame
        Start/stop rows of 255 patients, with times in days from entry to the trial:

        - ``id``, ``start``, ``stop``: the patient, and when the row is in force.
        - ``status``: 1 for death, 2 for a transplant, which competes with it, and otherwise 0.
        - ``cohort``: 1 for penicillamine, 0 for placebo.
        - ``R``: the simulated start of treatment; missing for controls.
        - ``age`` in years at entry, and ``sex``.
        - ``bili`` (bilirubin, mg/dl), ``albumin`` (g/dl), ``edema`` (0, 0.5 or 1), ``chol``
          (cholesterol, mg/dl) and ``platelet``, as at the latest visit. The last two have gaps.

    Notes
    -----
    Derived from ``pbcseq`` in the R package survival, by Terry M. Therneau. Licence: LGPL,
    version 2 or later.

    References
    ----------
    Murtaugh PA, Dickson ER, Van Dam GM, et al. (1994). Primary biliary cirrhosis: prediction of
    short-term survival based on repeated patient visits. Hepatology 20:126-134.

    Examples
    --------
    >>> from idimodel.datasets import load_pbc_visits
    >>> load_pbc_visits().groupby("cohort")["id"].nunique().to_dict()
    {0: 154, 1: 101}
    """
    return read_packaged("pbc_visits")


def load_coumarin() -> pd.DataFrame:
    """Load real pregnancies with and without exposure to coumarin derivatives.

    Women were followed from their first contact with an advice service, so both arms enter late.
    Nothing is simulated. The index time is the week of that contact, not the start of exposure.

    Returns
    -------
    pandas.DataFrame
        1,186 pregnancies, with times in weeks of pregnancy:

        - ``id``, ``start``, ``stop``: the pregnancy, its first contact and its end.
        - ``status``: 1 for a spontaneous abortion, 2 for a birth or an induced abortion.
        - ``cohort``: 1 if exposed, 0 if not.
        - ``R``: ``start`` for the exposed; missing for the others.

    Notes
    -----
    Derived from ``abortion`` in the R package etm, by Arthur Allignol. Licence: MIT.

    References
    ----------
    Meister R, Schaefer C (2008). Statistical methods for estimating the probability of
    spontaneous abortion in observational studies. Reproductive Toxicology 26:31-35.

    Examples
    --------
    >>> from idimodel.datasets import load_coumarin
    >>> load_coumarin()["cohort"].value_counts().to_dict()
    {0: 1013, 1: 173}
    """
    return read_packaged("coumarin")
