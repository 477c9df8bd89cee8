# Follow-up by the reverse Kaplan-Meier curve, with and without weights, and Table 1's quartiles.
# Every patient is given the index time 300, so that no date is drawn at random.
# Usage: Rscript follow_up.R COLON.csv > follow_up.json
suppressMessages({library(survival); library(jsonlite)})

data <- read.csv(commandArgs(TRUE)[1], na.strings = "")
# Whole months give ties between deaths and censoring.
data$time <- 30 * ceiling(data$time / 30)
data <- data[data$time > 300, ]
data$since <- data$time - 300
# Weights that give the controls the trial's share with node4 = 1.
shares <- prop.table(table(data$cohort, data$node4), 1)
data$w <- ifelse(data$cohort == 1, 1, (shares["1", ] / shares["0", ])[data$node4 + 1])

middle <- function(curve) unname(quantile(curve, 0.5)$quantile)
describe <- function(arm) {
  own <- data[data$cohort == arm, ]
  years <- pyears(Surv(since, event) ~ 1, data = own, scale = 1)
  list(
    patients = nrow(own), events = sum(years$event), person_time = sum(years$pyears),
    median = middle(survfit(Surv(since, 1 - event) ~ 1, own)),
    weighted_median = middle(survfit(Surv(since, 1 - event) ~ 1, own, weights = w)),
    weighted_rate = sum(own$w * own$event) / sum(own$w * own$since),
    time_quartiles = unname(quantile(own$time, 1:3 / 4, type = 2))
  )
}
cat(toJSON(list(trial = describe(1), control = describe(0)), auto_unbox = TRUE, digits = NA), "\n")
