"""The second release's cells whose intervals were corrected. No estimate or standard error was.

Each is a case, table, row and column, where * stands for any text. Saved files give the old numbers
still, so a case that is named after a file is that file's model, fitted again.
"""

_INFERENCE = ("ci_lower", "ci_upper", "pvalue")
_AT_EARLY_TIMES = {  # before an arm's tenth event
    "matching": ["survival / * / 0.75"],
    "late_entry_when": ["survival / * / 1.5"],
    "influence_riskset": ["survival / * / 1.5"],
    "format-2-late-entry-when": ["survival / * / 1.5"],
    "late_entry_cause": ["incidence / *", "time_lost / *"],
    "two_tables": ["survival / *", "rmst / *"],
    "ten_events": ["survival / *", "rmst / *"],
}
_ASKED_EARLY = ("rmst", "time_lost", "survival_difference", "incidence_difference")
_WITH_UNEQUAL_CLUSTERS = (
    "*clusters*",
    "influence_one_trial_site",
    "influence_copies",
    "format-2-influence-imputed",
)
_FROM_DEGREES_OF_FREEDOM = [
    *(("*", "*", column) for column in _INFERENCE),
    ("sizes", "fit", "df_resid"),
    ("conf_int*", "*", "*"),
    ("wald_test_terms", "*", "df_denom"),
    ("evalue", "confidence_limit", "*"),
    ("confounding_sensitivity", "ci_*", "*"),
    ("missingness", "*", "fraction_missing_information"),
    ("interaction", "pvalue", "*"),
    ("diagnose", "clusters", "*"),
    ("eligibility_sensitivity", "*", "n_failed_checks"),
]

CORRECTED_INTERVALS = [
    # These tables add up the limits at every step of a curve, and every curve has early steps.
    *(("*", table, "*", "ci_*") for table in ("survival_function", "cumulative_incidence")),
    *(
        (case, "summary_frame", row, column)
        for case, rows in _AT_EARLY_TIMES.items()
        for row in rows
        for column in _INFERENCE
    ),
    *(("imputed", table, "*", column) for table in _ASKED_EARLY for column in _INFERENCE),
    *((case, *cell) for case in _WITH_UNEQUAL_CLUSTERS for cell in _FROM_DEGREES_OF_FREEDOM),
    ("few_events_influence", "sizes", "fit", "df_resid"),
    ("few_events_resolution", "sizes", "fit", "df_resid"),
]
