# Further seed-free values for the colon data, with every control paired with every index time.
# Usage: Rscript extras.R COLON.csv > extras.json
suppressMessages({library(survival); library(jsonlite)})

data <- read.csv(commandArgs(TRUE)[1], na.strings = "")
known <- fromJSON("colon_delay.json")
data$until <- pmin(data$time, data$progression, na.rm = TRUE)
data$lost <- data$event == 1 | !is.na(data$progression)
trial <- data[data$cohort == 1, ]
controls <- data[data$cohort == 0, ]
both <- rbind(trial, controls)

truncation <- coxph(Surv(R, until, lost) ~ age + sex + node4 + extent, trial, ties = "breslow")
both$zeta <- c(known$truncation_weights, rep(1, nrow(controls)))
logit <- glm(cohort ~ age + sex + node4 + extent, quasibinomial, both, weights = zeta,
             control = list(epsilon = 1e-12))
bread <- summary(logit)$cov.unscaled
meat <- crossprod(model.matrix(logit) * both$zeta * (both$cohort - fitted(logit)))
p <- fitted(logit)

pairs <- which(outer(controls$until, known$index_times, ">"), arr.ind = TRUE)
paired <- controls[pairs[, 1], ]
paired$R <- known$index_times[pairs[, 2]]
rows <- rbind(trial, paired)
rows$share <- c(rep(1, nrow(trial)), known$index_probability[pairs[, 2]])
patient <- c(seq_len(nrow(trial)), nrow(trial) + pairs[, 1])
weight <- function(h) rows$share * (h / ifelse(both$cohort == 1, p, 1 - p))[patient]
cox <- function(formula, w) {
  environment(formula) <- environment()
  unname(coef(coxph(formula, rows, weights = w, ties = "breslow", robust = FALSE)))
}
marginal <- Surv(time - R, event) ~ cohort
att <- weight(p)
mean_in <- function(x, w, arm) weighted.mean(x[rows$cohort == arm], w[rows$cohort == arm])
smd <- function(x) (mean_in(x, att, 1) - mean_in(x, att, 0)) / sd(x[rows$cohort == 1])
variance <- function(x, w) drop(cov.wt(cbind(x), w)$cov)
by_control <- tapply(att[rows$cohort == 0], pairs[, 1], sum)
entry <- ifelse(both$cohort == 1, both$zeta, p / (1 - p))
in_trial <- both$cohort == 1
prognosis <- predict(coxph(Surv(time, event) ~ age + sex + node4 + extent, controls,
                           ties = "breslow"), both)

cat(toJSON(list(
  truncation_std_err = unname(sqrt(diag(vcov(truncation)))),
  propensity_std_err = unname(sqrt(diag(bread %*% meat %*% bread))),
  conditional_params = cox(Surv(time - R, event) ~ cohort + node4 + age, att),
  log_hr = list(ATE = cox(marginal, weight(1)), ATC = cox(marginal, weight(1 - p)),
                ATO = cox(marginal, weight(p * (1 - p)))),
  smd_at_index = list(age = smd(rows$age), node4 = smd(rows$node4), index = smd(rows$R),
                      beyond = smd(rows$extent == "beyond")),
  age_at_entry = list(
    smd_before = (mean(trial$age) - mean(controls$age)) / sd(trial$age),
    smd_after = (weighted.mean(trial$age, entry[in_trial]) -
                 weighted.mean(controls$age, entry[!in_trial])) / sd(trial$age),
    variance_ratio_before = var(trial$age) / var(controls$age),
    variance_ratio_after = variance(trial$age, entry[in_trial]) /
                           variance(controls$age, entry[!in_trial])),
  age_pooled_smd = (mean(trial$age) - mean(controls$age)) /
                   sqrt((var(trial$age) + var(controls$age)) / 2),
  prognostic_smd = (mean(prognosis[in_trial]) - mean(prognosis[!in_trial])) /
                   sd(prognosis[in_trial]),
  controls_analysed = sum(rows$share[rows$cohort == 0]),
  control_ess = sum(by_control)^2 / sum(by_control^2)
), auto_unbox = TRUE, digits = 12, pretty = TRUE), "\n")
