# One arm seen at visits that are often missed, and its interval-censored curve by survfit.
# Run from the project's root.
library(survival)
set.seed(1)
folder <- "tests/reference/scans"
scans <- t(replicate(600, {
  progression <- rlnorm(1, log(7), 0.7)
  visits <- seq(2, sample(c(12, 18, 30), 1), by = 2)
  visits <- visits[runif(length(visits)) < 0.6]
  c(left = rev(visits[visits < progression])[1], right = visits[visits >= progression][1])
}))
scans <- subset(as.data.frame(scans), !(is.na(left) & is.na(right)))
write.csv(scans, file.path(folder, "scans.csv"), row.names = FALSE, na = "")

times <- seq(2, 18, by = 2)
fit <- survfit(Surv(left, right, type = "interval2") ~ 1, scans)
curve <- list(times = times, survival = summary(fit, times = times)$surv)
jsonlite::write_json(curve, file.path(folder, "turnbull.json"), digits = 6)
