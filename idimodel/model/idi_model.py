"""The model: checked data, ready to be fitted."""

import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, NoReturn, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from idimodel._options import Seed, resolve_seed
from idimodel.analysis.comparators.analyst import Analyst, checked_options
from idimodel.analysis.comparators.catalogue import (
    choose_comparators,
    default_comparators,
    fitted_to,
)
from idimodel.analysis.design_stage import align_arms, design_settings
from idimodel.analysis.driver import analyse, diagnose
from idimodel.analysis.findings import Findings
from idimodel.analysis.options import checked_run, checked_settings
from idimodel.analysis.record import FitRecord, require_source
from idimodel.analysis.refits.subgroups import analyse_subgroup, analyse_variable
from idimodel.analysis.tables.patients import with_naive_estimate
from idimodel.diagnostics.clones import clone_labels, clone_notes
from idimodel.estimation.methods import Cloning, Method
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Imputation, Inference, Interval
from idimodel.estimation.support import require_outcomes
from idimodel.exceptions import IDIError, UnavailableError, warn
from idimodel.inputs.arrays import read_arrays
from idimodel.inputs.completion.copies import completed_copies
from idimodel.inputs.display_names import DisplayNames
from idimodel.inputs.drafts import Source
from idimodel.inputs.follow_up import brought_up_to_date
from idimodel.inputs.levels_of_rows import lists_variables, read_groupings
from idimodel.inputs.missing_rules import Missing
from idimodel.model.comparison import Comparison
from idimodel.model.design_stage import DesignStage
from idimodel.model.keywords import MODEL_OPTIONS, passed_on, with_keyword_hints
from idimodel.model.recording import Names, changed_arguments, recorded_step
from idimodel.model.results import IDIResults
from idimodel.model.subgroups import Subgroups
from idimodel.numerics.cox import Ties
from idimodel.records.recipe import Recipe
from idimodel.records.study import CheckedStudy, DesignMatrices
from idimodel.reporting.attrition_words import check_criterion_names
from idimodel.reporting.model_summary import model_summary
from idimodel.reporting.report.script import model_recipe
from idimodel.reporting.subgroup_summary import subgroup_facts

DesignName = Literal["external", "single_cohort", "active_comparator"]


class IDI(Model):  # type: ignore[misc]
    """Index Date Imputation for a trial arm and controls who have no treatment start.

    Most users call `IDI.from_formula`. The constructor takes the same things as NumPy arrays,
    pandas objects or patsy design matrices, each with a row for every patient, or for every stretch
    of follow-up.

    Parameters
    ----------
    endog : array_like
        Follow-up from pathway entry, a scikit-survival structured array, or
        ``(left, right, "interval2")`` for an outcome that is known to lie between two times.
    exog : array_like, optional
        Covariates of the propensity and truncation models. An intercept column is not needed.
    cohort : array_like
        Two levels: the trial arm and the controls.
    index : array_like
        Time from pathway entry to treatment start. It may be left out if `cohort` changes at that
        time. It is read for the trial arm only, unless `design` is "active_comparator", which
        stands for a formula's ``index(controls="own")``.
    status : array_like, optional
        The event indicator, unless `endog` holds it.
    eligible : array_like or list, optional
        Events that end eligibility, besides the outcome: columns of times (missing where not
        seen), structured arrays, ``(time, event)`` tuples, or ``(left, right, "interval2")``.
    truncation : array_like, optional
        Other covariates for the truncation model.
    outcome : array_like, optional
        Further columns of the outcome model, which make the hazard ratio conditional.
    max_index : float, optional
        Keep the trial patients who started by this time.
    clock : {"entry", "index"}
        With "index", the trial arm's times are counted from treatment start.
    start : array_like, optional
        When each start/stop row begins. `endog` is then when it stops.
    id : array_like, optional
        Which rows are one patient.
    episode : array_like, optional
        Which of the patient's entries into the pathway, such as lines of therapy, a row belongs
        to. Each has its own clock, and is followed to the outcome through the later ones.
    when : array_like, optional
        Whether the patient can be given an index date while the row is in force.
    competing : array_like, optional
        Whether follow-up ends in an event that rules out the outcome.
    censoring : array_like, optional
        Covariates of the models for censoring weights. A column of ones gives models with none.
    max_censoring_weight : float, optional
        A cap on those weights.
    lost : array_like, optional
        Which censored patients dropped out. The others reached the end of the study.
    max_time : float, optional
        End everyone's follow-up at this time from pathway entry.
    cluster : array_like, optional
        The groups of patients, such as sites, that the bootstrap resamples.
    resolution : float, optional
        The step to which all times were rounded down.
    strata : array_like, optional
        One or more columns. A trial patient is compared only with controls who have the same
        values at the index date. The outcome's Cox model is not stratified.
    min_index : float, optional
        Keep the trial patients who started after this time, and not at it.
    treated, design, later_starts, missing, cause, unit, labels, variable_labels
        As in `from_formula`.

    Attributes
    ----------
    formula : str or None
        The formula, if the model was built from one.

    Examples
    --------
    >>> import idimodel
    >>> data = idimodel.datasets.load_colon_delay()
    >>> model = idimodel.IDI(
    ...     data["time"], data[["age"]], status=data["event"], cohort=data["cohort"],
    ...     index=data["R"],
    ... )
    >>> list(model.design_matrices.propensity)
    ['Intercept', 'age']
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        cohort: Any,
        index: Any = None,
        status: Any = None,
        eligible: Any = None,
        truncation: Any = None,
        outcome: Any = None,
        max_index: float | None = None,
        clock: Literal["entry", "index"] = "entry",
        treated: object = None,
        design: DesignName = "external",
        missing: Missing = "drop",
        start: Any = None,
        id: Any = None,
        episode: Any = None,
        when: Any = None,
        competing: Any = None,
        cause: object = None,
        censoring: Any = None,
        max_censoring_weight: float | None = None,
        lost: Any = None,
        max_time: float | None = None,
        cluster: Any = None,
        resolution: float | None = None,
        strata: Any = None,
        min_index: float | None = None,
        unit: str | None = None,
        labels: Sequence[str] | None = None,
        variable_labels: Mapping[str, str] | None = None,
        later_starts: Literal["censor", "follow"] = "censor",
    ) -> None:
        arguments = passed_on(locals())
        source = read_arrays(**passed_on(arguments, but=("unit", "labels", "variable_labels")))
        source.steps = (recorded_step("IDI", changed_arguments(IDI.__init__, arguments)),)
        source.names = DisplayNames.read(unit, labels).with_variables(
            variable_labels, source.columns, {}
        )
        self._accept(source)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        treated: object = None,
        design: DesignName = "external",
        missing: Missing = "drop",
        controls: Any = None,
        criteria: Mapping[str, str] | None = None,
        cause: object = None,
        unit: str | None = None,
        labels: Sequence[str] | None = None,
        variable_labels: Mapping[str, str] | None = None,
        later_starts: Literal["censor", "follow"] = "censor",
    ) -> Self:
        """Build a model from a formula and a table.

        Parameters
        ----------
        formula : str, or a formula of R's
            Such as ``"Surv(time, event) ~ cohort | age + index(R) + eligible(progression)"``.
            It may call your own functions, so treat it as code.
        data : DataFrame, table or path
            A pandas or polars data frame, any table that gives an Arrow stream, or a file for
            `read_data`.
        subset : str or array_like, optional
            A condition in the formula's language, such as ``"age >= 18 & ecog <= 1"``, a boolean
            mask, or row labels. With `controls`, a condition applies to both tables.
        treated : object, optional
            The cohort's level for the trial arm. By default, the one with index times.
        design : {"external", "single_cohort"}
            Use "single_cohort" if the controls are those of one cohort who were never treated.
        missing : {"drop", "raise", "impute"}, Impute or Completed
            Drop incomplete patients with a counted warning, refuse them, or fill in their
            covariates and start times by multiple imputation. `Impute` takes options, and
            `Completed` says that the data are copies that were imputed elsewhere.
        controls : DataFrame, table or path, optional
            A second table. `data` is then the trial arm, and the formula's cohort column is made.
        criteria : dict, optional
            Named conditions in the formula's language, such as ``{"Adults": "age >= 18"}``. They
            apply to both arms, in order, and each has its own row in ``attrition()``. One whose
            verdict changes over a patient's rows is judged last, at the index date.
        cause : object, optional
            The outcome's level, where the status has a level for each kind of event. The others
            compete with it, apart from the one that means censored: a factor's first, or 0.
        unit : str, optional
            What the times are counted in, such as "months". It is a word for tables and axes, and
            converts nothing.
        labels : (str, str), optional
            Names for the trial arm and the controls, in summaries, reports and legends. Data
            frames keep "trial" and "control", so that code can rely on those.
        variable_labels : dict, optional
            Words for columns, such as ``{"ecog": "Performance status"}``, in tables, plots and
            text. They override the labels of a SAS, SPSS or Stata file. Data frames of numbers
            keep the columns' names.
        later_starts : {"censor", "follow"}
            What becomes of a control who starts the treatment later, in a single cohort. "follow"
            gives the intention-to-treat analysis: starting now against not starting now.

        Returns
        -------
        IDI

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> model = idimodel.IDI.from_formula("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> model.exog_names
        ['cohort']
        """
        arguments = passed_on(locals())
        from idimodel.formula.source import FormulaSource  # formulaic is slow to import

        namespace = _callers_variables()
        source = FormulaSource(**arguments, namespace=namespace)
        given = changed_arguments(IDI.from_formula, arguments)
        source.steps = (recorded_step("idi", given, source, namespace, n_positional=2),)
        return cls._of(source)

    def update(self, formula: str | None = None, **options: Any) -> Self:
        """Build a new model on the same data, as R's ``update`` does.

        Parameters
        ----------
        formula : str, optional
            A dot stands for what was there, so ``". ~ . + sex"`` adds a covariate after the bar,
            and ``". ~ . + sex | ."`` an outcome term. A special term is replaced by giving it
            again, and removed by its name, as in ``". ~ . - censoring()"``. A formula may have
            several of ``eligible()``, so a new one is added to the old.
        **options
            New values of `subset`, `criteria`, `treated`, `design`, `later_starts`, `missing`,
            `cause`, `unit`, `labels` or `variable_labels`.

        Returns
        -------
        IDI

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> model.update(". ~ . + sex").formula
        'Surv(time, event) ~ cohort | age + sex + index(R)'
        """
        from idimodel.formula.source import FormulaSource

        for name in (name for name in options if name not in MODEL_OPTIONS):
            raise TypeError(
                f"IDI.update() got an unexpected keyword argument {name!r}. It keeps the data, and "
                f"takes {', '.join(MODEL_OPTIONS)}."
            )
        source = require_source(self._source, "update()")
        if not isinstance(source, FormulaSource):
            raise IDIError("update() needs a model made from a formula. Call IDI() again instead.")
        namespace, given = _callers_variables(), {} if formula is None else {"formula": formula}
        updated = source.updated(formula, options, namespace)
        step = recorded_step("update", given | options, source, namespace, n_positional=len(given))
        updated.steps = (*source.steps, step)
        return self._of(updated)

    def endpoint(self, outcome: str) -> Self:
        """Build a model of another outcome, for the same patients, weights and index dates.

        With the same seed and options, its fit also has the same bootstrap resamples, Table 1 and
        flow diagram. An event that can come before an index date must be in ``eligible()``.

        Parameters
        ----------
        outcome : str
            A ``Surv()``, on the clock of the model's own. Its ``cause=`` and ``max=``, and any
            ``+ competing()``, are its own. With start/stop rows, give each patient's time and
            status, or mark the row that ends with the event.

        Returns
        -------
        IDI

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> data["pfs"] = data["progression"].fillna(data["time"])
        >>> data["pfs_event"] = data["progression"].notna() | (data["event"] == 1)
        >>> formula = "Surv(time, event) ~ cohort | age + index(R) + eligible(progression)"
        >>> model = idimodel.idi(formula, data)
        >>> second = model.endpoint("Surv(pfs, pfs_event)")
        >>> second.fit(n_boot=0, rng=1).weights.equals(model.fit(n_boot=0, rng=1).weights)
        True
        """
        from idimodel.formula.source import FormulaSource

        require_outcomes(self._study)
        source = require_source(self._source, "endpoint()")
        if not isinstance(source, FormulaSource):
            raise IDIError("endpoint() needs a model made from a formula. Use idimodel.idi().")
        namespace = _callers_variables()
        followed = source.with_endpoint(outcome, namespace)
        step = recorded_step("endpoint", {"outcome": outcome}, source, namespace, n_positional=1)
        followed.steps = (*source.steps, step)
        return self._of(followed, self._study.notes)

    @property
    def design(self) -> str:
        """The design that is assumed: "external", "single_cohort" or "active_comparator"."""
        return self._design

    @design.setter
    def design(self, name: str) -> None:
        raise IDIError(
            "The design decides which patients are kept, so it cannot be changed afterwards. "
            f"Build the model again with design={name!r}."
        )

    @property
    def design_matrices(self) -> DesignMatrices:
        """Copies of the `.truncation`, `.propensity` and `.outcome` designs, as data frames."""
        matrices = self._study.matrices
        return DesignMatrices(
            matrices.truncation.copy(), matrices.propensity.copy(), matrices.outcome.copy()
        )

    @with_keyword_hints
    def align(
        self,
        method: str | Method | None = None,
        *,
        rng: Seed = None,
        imputation: Imputation = "idi",
        n_imputations: int | None = None,
    ) -> DesignStage:
        """Weight the arms and impute index dates, and show nothing that happened after those.

        With risk-set balancing, the trial's outcomes need not be in the data yet.

        Parameters
        ----------
        method : str, Weighting, Matching, Entropy or RiskSet, optional
            As in `fit`, but the default is "riskset" while the trial has no outcomes.
        rng, imputation, n_imputations
            As in `fit`. The default number of draws here does not depend on the events.

        Returns
        -------
        DesignStage

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> data.loc[data["cohort"] == 1, ["time", "event"]] = None
        >>> model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> model.align(rng=1).method
        RiskSet(periods=1)
        """
        seed = resolve_seed(rng)
        settings = design_settings(self._study, method, imputation, n_imputations)
        model = self
        if self._study.primary is not None:  # an endpoint's notes tell of its follow-up
            source = require_source(self._source, "align() of an endpoint")
            model = self._of(source.without_endpoint(), self._study.notes)
        findings, patients, warnings, _ = align_arms(model._completed(seed), settings, seed)
        for message in warnings:
            warn(message)
        fit = partial(
            self.fit, settings.method, imputation=imputation, n_imputations=n_imputations, rng=seed
        )
        return DesignStage(FitRecord(findings, patients, self._source), fit)

    @with_keyword_hints
    def fit(
        self,
        method: str | Method | None = None,
        *,
        imputation: Imputation = "idi",
        n_imputations: int | None = None,
        n_boot: int = 1000,
        ties: Ties = "breslow",
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
        interval: Interval | None = None,
        inference: Inference = "bootstrap",
    ) -> IDIResults:
        """Impute index dates, adjust for the covariates, and bootstrap the whole.

        Parameters
        ----------
        method : str, Weighting, Matching, Entropy or RiskSet, optional
            "weighting" (the default), "matching", "none", "entropy" or "riskset" (the only choice
            for a single cohort, late entry, covariates that change and ``when=``). The objects
            take options.
        imputation : {"idi", "ptdm"}
            "ptdm" draws from the observed index times, with no correction for truncation.
        n_imputations : int, optional
            Draws for each control. The default keeps their noise small; the paper uses 1.
        n_boot : int
            Bootstrap replicates, at most a million. 0 gives point estimates only. Completed copies
            share them.
        ties : {"breslow", "efron"}
            How the outcome model treats tied times. R's default is "efron".
        rng : int or numpy.random.Generator, optional
            The seed. If none is given, one is made, kept as ``results.seed`` and shown in the
            summary.
        n_jobs : int
            joblib workers; -1 uses every core. The numbers do not depend on it.
        progress : bool, optional
            Show a progress bar. By default, in a terminal or notebook once a fit proves slow.
        interval : {"percentile", "normal"}, optional
            The kind of confidence interval, in every table and plot. By default percentile, and
            normal for matching, clusters and completed copies. If an arm has under 10 events,
            exact intervals replace both.
        inference : {"bootstrap", "influence"}
            The paper's bootstrap, or influence functions, which need no replicates and give normal
            intervals. They do not cover matching or ``trim``.

        Returns
        -------
        IDIResults

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_myeloma()
        >>> model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
        >>> model.fit(n_boot=20, rng=1).params.round(1)
        cohort    0.1
        dtype: float64
        """
        require_outcomes(self._study)
        run = checked_run(n_boot, rng, n_jobs, progress)
        settings = checked_settings(
            self._study, method, imputation, n_imputations, ties, interval, inference
        )
        run = run._replace(memo=None if self._source is None else self._source.memo)
        findings, patients, warnings, _ = diagnose(analyse(self._copies(run.seed), settings, run))
        for message in warnings:
            warn(message)
        findings = with_naive_estimate(FitRecord(findings, patients))  # which a file must hold
        return IDIResults(self, FitRecord(findings, patients, self._source))

    @with_keyword_hints
    def compare(
        self,
        analyses: Sequence[str | Method] | None = None,
        *,
        landmark: float | None = None,
        n_boot: int = 1000,
        rng: Seed = None,
        n_imputations: int | None = None,
        ties: Ties = "breslow",
        n_jobs: int = 1,
        progress: bool | None = None,
        interval: Interval | None = None,
        inference: Inference = "bootstrap",
    ) -> Comparison:
        """Set the naive analysis and its attempted cures side by side.

        Parameters
        ----------
        analyses : list of str or method objects, optional
            Any of "naive", "excluded_time", "ps_only", "landmark", "delayed_entry",
            "time_dependent", "ptdm", "idi_none", "idi_matching", "idi_weighting", "idi_riskset"
            and "intention_to_treat", or objects such as ``Cloning(30)``. The default set suits
            the design, and leaves matching out if `inference` is "influence".
        landmark : float, optional
            The landmark, as a time from pathway entry.
        n_boot, rng, n_imputations, ties, n_jobs, progress, interval, inference
            As in `fit`.

        Returns
        -------
        Comparison
            With ``.hazard_ratio()``, ``.table`` on the log scale, ``.summary()`` and ``.plot()``.
        """
        arguments = passed_on(locals())
        require_outcomes(self._study)
        run = checked_run(n_boot, rng, n_jobs, progress)
        chosen = choose_comparators(
            default_comparators(self._study, inference) if analyses is None else analyses
        )
        chosen = [fitted_to(self._study, analysis, ties) for analysis in chosen]
        options = checked_options(chosen, landmark, n_imputations, ties, interval, inference)
        recipe = self._recipe_of("compare", arguments | {"rng": run.seed})
        analyst = Analyst(self._copies(run.seed), options, run, diagnosed=True)
        return Comparison(analyst, chosen, recipe)

    @with_keyword_hints
    def subgroups(
        self,
        by: Any,
        method: str | Method | None = None,
        *,
        imputation: Imputation = "idi",
        n_imputations: int | None = None,
        n_boot: int = 1000,
        ties: Ties = "breslow",
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
        interval: Interval | None = None,
        inference: Inference = "bootstrap",
    ) -> Subgroups:
        """Repeat the whole analysis within each level of a variable, and test for a difference.

        Parameters
        ----------
        by : str, array_like or list
            A column of the data, or a value for each of its rows. A list of these gives one table
            and one forest plot, with an overall row. A variable that changes is read at the index
            date, which needs risk-set balancing; with `Cloning`, at pathway entry.
        method, imputation, n_imputations, n_boot, ties, rng, n_jobs, progress, interval, inference
            As in `fit`. If the variable does not change, a level's row is what `fit` gives with
            that level as the `subset`.

        Returns
        -------
        Subgroups
            With ``.table``, ``.hazard_ratio()``, ``.interaction``, ``.summary()`` and ``.plot()``.

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> list(model.subgroups("sex", n_boot=20, rng=1).table.index)
        ['0', '1']
        """
        arguments = passed_on(locals())
        require_outcomes(self._study)
        run = checked_run(n_boot, rng, n_jobs, progress)
        source = require_source(self._source, "subgroups()")
        notes: list[str] = []
        is_list, clones = lists_variables(by, source), isinstance(method, Cloning)
        groupings = read_groupings(source, by if is_list else [by], notes, clones)
        study = self._study
        if isinstance(method, Cloning):
            study = replace(
                study, labels=clone_labels(study.labels, method), notes=clone_notes(study)
            )
        if any(grouping.changes for grouping in groupings):
            study = replace(study, covariates_change=True)
        settings = checked_settings(
            study, method, imputation, n_imputations, ties, interval, inference
        )
        for note in notes:
            warn(note)
        variables = [analyse_variable(source, grouping, settings, run) for grouping in groupings]
        overall = None
        if is_list:
            overall = analyse_subgroup(partial(completed_copies, source, run.seed), settings, run)
        facts = subgroup_facts(study, variables, settings, run, notes)
        if is_list and all(isinstance(name, str) for name in by):
            arguments["by"] = Names(by)
        recipe = self._recipe_of("subgroups", arguments | {"rng": run.seed})
        told = [*study.notes, *notes]
        return Subgroups(variables, overall, facts, study.labels, run.seed, told, recipe, clones)

    def predict(self, *args: object, **kwargs: object) -> NoReturn:
        """Raise `IDIError`: IDI compares populations, and predicts nothing for one patient."""
        raise IDIError("IDI makes no individual predictions. Use results.survival_function().")

    def __repr__(self) -> str:
        if not self._studies:
            return "<IDI: a model whose data were removed>"
        return model_summary(self._study).as_text()

    def _repr_html_(self) -> str | None:
        return model_summary(self._study).as_html() if self._studies else None

    @classmethod
    def _of(cls, source: Source, told: Sequence[str] = ()) -> Self:
        model = cls.__new__(cls)
        model._accept(source, told)
        return model

    @classmethod
    def _restore(cls, record: FitRecord) -> Self:
        """Rebuild the model of saved results; without the patients, as an empty shell."""
        model, (findings, patients, _) = cls.__new__(cls), record
        studies = [brought_up_to_date(x.study) for x in patients.copies] if patients else []
        model._hold(studies, findings, findings.names)
        return model

    def _accept(self, source: Source, told: Sequence[str] = ()) -> None:
        (study,) = completed_copies(source, seed=0, first_only=True)
        check_criterion_names(study.labels)
        self._hold([study], study, study.matrices.outcome.columns, source)
        for note in (note for note in study.notes if note not in told):
            warn(note)

    def _hold(
        self,
        studies: list[CheckedStudy],
        about: CheckedStudy | Findings,
        names: Sequence[str],
        source: Source | None = None,
    ) -> None:
        study = studies[0] if studies else None
        if study is None:
            exog, time = pd.DataFrame([[0.0] * len(names)], columns=names), np.zeros(1)
        else:
            exog, time = study.matrices.outcome.copy(), study.rows.stop.copy()
            time = time if study.primary is None else study.time[study.rows.patient]
        super().__init__(pd.Series(time, exog.index, name=about.labels.time), exog, hasconst=False)
        if study is None:
            self.endog = self.exog = None
        self.formula, self._design = about.labels.formula, about.design.name
        self._studies, self._source = studies, source
        self._saved_recipe = model_recipe(about) if isinstance(about, Findings) else ()

    @property
    def _study(self) -> CheckedStudy:
        if not self._studies:
            raise UnavailableError("This model's data were removed. Build it again from the data.")
        return self._studies[0]

    @cached_property
    def _prepared(self) -> list[Prepared]:
        return [Prepared.of(study) for study in self._studies]

    def _recipe_of(self, method: str, arguments: Mapping[str, Any]) -> Recipe:
        """Return the calls that made this model, and then that of one of its methods."""
        steps = self._saved_recipe if self._source is None else self._source.recipe()
        given = {name: x for name, x in arguments.items() if x is not None}
        return (*steps, recorded_step(method, given))

    def _completed(self, seed: int) -> list[CheckedStudy]:
        """Return the data, or the completed copies that a seed gives, unless they were saved."""
        if self._study.features.completion is None or self._source is None:
            return self._studies
        return completed_copies(self._source, seed)

    def _copies(self, seed: int) -> list[Prepared]:
        studies = self._completed(seed)
        return self._prepared if studies is self._studies else [*map(Prepared.of, studies)]


def _callers_variables() -> ChainMap[str, object]:
    """Return what is visible where the public method that asks was called."""
    caller = sys._getframe(1).f_back
    if caller is None:  # the call came from another language, such as R
        return ChainMap()
    return ChainMap(dict(caller.f_locals), caller.f_globals)


idi = IDI.from_formula
