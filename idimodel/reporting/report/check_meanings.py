"""A plain sentence on each check, for a reader who does not know the package."""

MEANINGS = {
    "balance": "The analysed arms should be alike. This is their largest standardised difference.",
    "balance_range": "Neither arm should reach well beyond the other on a covariate that predicts "
    "the outcome. Where one does, this is how far the log hazard ratio may be off.",
    "balance_terms": "The arms should be alike in the covariates' squares and products too. Where "
    "they are not, this is how far the log hazard ratio may be off.",
    "balance_strata": "The arms should be alike within each stratum too. Where they are not, this "
    "is how far the log hazard ratio may be off.",
    "censoring_strata": "Censoring may differ between the strata. Allowing for that would move the "
    "log hazard ratio this far.",
    "one_sided_covariates": "This counts the kinds of patient who are found in one arm alone, and "
    "so cannot be compared.",
    "overlap": "This is the share of patients whose propensity score is beyond any in the other "
    "arm.",
    "episode_balance": "This is the largest difference between the arms in the share of one line "
    "of therapy, or other episode.",
    "earlier_treatment": "This is the difference between the arms in the share who had the "
    "treatment in an earlier line of therapy, or other episode.",
    "strata_without_controls": "This counts the treated patients in strata that have no controls.",
    "strata_without_trial": "This is the share of controls in strata that have no treated patient.",
    "thin_strata": "No stratum should rest on a few heavily weighted controls. This is the share "
    "of the controls' variance that comes from such strata.",
    "clone_weights": "The weighted clones of each strategy should stand for all the patients. This "
    "is the share by which they miss that number.",
    "clone_starters": "This counts the patients who started treatment when the strategy does, and "
    "so stand for all who were still waiting.",
    "clone_terms": "The model of starting should hold all that predicts it. Where it does not, "
    "this is how far further terms would move the curves.",
    "clone_dropout": "Those who drop out may differ from those who stay. Allowing for that would "
    "move the curves this far.",
    "events": "The arm with fewer events needs this many for the usual intervals to hold.",
    "effective_sample_size": "Unequal weights cost precision. The smaller arm is worth this many "
    "equally weighted patients.",
    "largest_weight": "No patient should stand for much of an arm. This is the largest share.",
    "trial_left_out": "This counts the treated patients for whom no comparable control was found.",
    "one_sided_eligibility": "Eligibility should be recorded in both arms. This counts the events "
    "that end it, if only one arm has any.",
    "missed_scans": "Progression-free survival should not rest on deaths after missed scans. This "
    "is their share of an arm's events, times the share of that arm that is censored.",
    "scan_times": "Events should not be dated by the scan that showed them. This is how closely "
    "their times keep to a regular schedule, from 0 to 1.",
    "dominant_index_time": "The correction for truncation should not rest on one late starter. "
    "This is the share that it moves to a single time.",
    "exhausted_risk_sets": "This counts the times when every treated patient then followed lost "
    "eligibility, which makes the correction for truncation unreliable.",
    "exhausted_resamples": "This is the share of bootstrap resamples in which all the treated "
    "patients who were being followed lost eligibility at once.",
    "waits": "The arms should have waited as long for treatment, unless the wait is adjusted for. "
    "This is their standardised difference in it.",
    "alignment": "A method with fewer assumptions should agree. This is the gap between its log "
    "hazard ratio and that of the paper's method.",
    "dropout_censoring": "Those who drop out may differ from those who stay. Allowing for that "
    "would move the log hazard ratio this far.",
    "treatment_censoring": "Those who start treatment or drop out may differ from those who go on "
    "waiting. Allowing for that would move the log hazard ratio this far.",
    "censoring_weights": "A few patients should not stand for many who were censored. This is the "
    "largest number that one stands for.",
    "end_of_study": "The end of the study should not be modelled as dropout. Late in follow-up, "
    "censoring becomes this many times as frequent.",
    "unmarked_dropout": "Patients who reach the end of the study should be like those still "
    "followed. This is the p-value of a test that they are.",
    "lost_with_eligibility": "Patients should be followed after they lose eligibility. This is the "
    "share who are censored at that very time.",
    "follow_up_limit": "One arm is followed further from pathway entry than the other. Ending both "
    "together could move the log hazard ratio this far.",
    "unknown_start_times": "This is the share of treated patients who were dropped for want of a "
    "start time, which favours the treatment.",
    "clusters": "Intervals rest on the number of clusters. Allowing for unequal sizes, the arm "
    "with fewer is worth this many.",
    "influence": "No patient should decide the result. One moves the log hazard ratio by this many "
    "standard errors.",
    "leverage": "Influence functions understate the error when the weights rest on few patients. "
    "The standard error may need to be larger by this share.",
    "failed_replicates": "This is the share of bootstrap resamples that gave no estimate.",
}
