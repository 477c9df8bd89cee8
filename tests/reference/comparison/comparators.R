# The classical analyses, by R's survival package. From the top of the repository:
#   Rscript tests/reference/comparison/comparators.R > tests/reference/comparison/comparators.json
suppressMessages({library(survival); library(jsonlite)})

load_data <- function(name) read.csv(sprintf("idimodel/datasets/data/%s.csv", name))
control <- coxph.control(eps = 1e-11, iter.max = 50)
first_term <- function(fit) {
  row <- summary(fit)
  list(estimate = row$coefficients[1, "coef"], std_err = row$coefficients[1, "se(coef)"],
       ci_lower = confint(fit)[1, 1], ci_upper = confint(fit)[1, 2],
       pvalue = row$coefficients[1, "Pr(>|z|)"])
}

analyses <- function(data, landmark, single_cohort, terms, ties) {
  cox <- function(response, rows) {
    first_term(coxph(as.formula(paste(response, "~ z", terms)), rows, ties = ties, control = control))
  }
  data$z <- data$cohort
  # Times are whole days. Follow-up opens before day 0, so that a death on that day counts, and a
  # death on the day of treatment comes after it.
  data$start <- ifelse(data$cohort == 1, pmin(data$R, data$time - 0.5), -1)
  waits <- transform(data[data$cohort == 1, ], time = start, start = -1, event = 0, z = 0)

  progression <- if (is.null(data$progression)) NA else data$progression
  after <- data[pmin(data$time, progression, na.rm = TRUE) > landmark, ]
  after$z <- as.numeric(after$cohort == 1 & after$R <= landmark)
  if (!single_cohort) after <- after[after$z == after$cohort, ]

  list(naive = cox("Surv(time, event)", data),
       excluded_time = cox("Surv(time - ifelse(cohort == 1, R, 0), event)", data),
       landmark = cox(sprintf("Surv(time - %g, event)", landmark), after),
       delayed_entry = cox("Surv(start, time, event)", data),
       time_dependent = cox("Surv(start, time, event)", rbind(data, waits)))
}

studies <- list(list("myeloma", 180, FALSE, "year"), list("stanford_heart", 30, TRUE, "age"),
                list("stanford_heart", 30, FALSE, "age"), list("colon_delay", 365, FALSE, "node4"))
cases <- list()
for (study in studies) for (terms in c("", paste("+", study[[4]]))) for (ties in c("breslow", "efron")) {
  cases[[length(cases) + 1]] <- list(
    data = study[[1]], landmark = study[[2]], single_cohort = study[[3]], terms = terms, ties = ties,
    rows = analyses(load_data(study[[1]]), study[[2]], study[[3]], terms, ties))
}

myeloma <- load_data("myeloma")
myeloma$weight <- 1
myeloma$weight[myeloma$cohort == 0] <- fromJSON("tests/reference/idi/myeloma.json")$control_weights
ps_only <- lapply(c(breslow = "breslow", efron = "efron"), function(ties) {
  unname(coef(coxph(Surv(time, event) ~ cohort, myeloma, weights = weight, ties = ties)))
})

colon <- load_data("colon_delay")
curves <- summary(survfit(Surv(time, event) ~ cohort, colon), times = c(365, 1095))
differences <- list(times = c(365, 1095), estimate = curves$surv[3:4] - curves$surv[1:2],
                    std_err = sqrt(curves$std.err[3:4]^2 + curves$std.err[1:2]^2))

cat(toJSON(list(
  cases = cases, myeloma_ps_only = ps_only, colon_survival_difference = differences,
  # The package's own counting-process version of the Stanford data.
  heart = first_term(coxph(Surv(start, stop, event) ~ transplant, heart, control = control))
), auto_unbox = TRUE, digits = 12), "\n")
