# R's censoring models and weights for two simulated studies. Run it in this folder.
suppressMessages({library(survival); library(jsonlite)})
save_csv <- function(rows, name) write.csv(rows, name, row.names = FALSE, na = "", quote = FALSE)
set.seed(1)

# One cohort with no ties: a visit, relapse, rescue treatment, dropout and a staggered end.
n <- 240
x <- round(rnorm(n), 3)
relapse <- rexp(n, 0.12 * exp(0.4 * x))
death <- relapse + rexp(n, 0.022)
R <- rexp(n, 0.08 * exp(-0.4 * x))
dropout <- pmin(rexp(n, 0.03 * exp(0.5 * x)), relapse + rexp(n, 0.06))
end <- runif(n, 6, 30)
time <- pmin(death, dropout, end)
patients <- round(data.frame(id = 1:n, x, time, died = time == death, lost = time == dropout,
  R = ifelse(R < time, R, NA), relapse = ifelse(relapse < time, relapse, NA), visit = runif(n, 1, 12)), 6)
patients$cohort <- 1 * !is.na(patients$R)
rows <- tmerge(patients, patients, id, event = event(time, died), later = tdc(visit))
rows$z <- round(rows$x / 2 + rnorm(nrow(rows)), 3)
save_csv(rows[c("id", "tstart", "tstop", "event", "lost", "cohort", "R", "relapse", "x", "z")], "relapses.csv")

rows <- tmerge(rows, patients, id, relapsed = tdc(relapse), started = tdc(R))
rows$on_time <- with(rows, cohort == 1 & (is.na(relapse) | R < relapse))
rows$drops <- with(rows, tstop == time & lost == 1)
rows$ends <- with(rows, tstop == time & lost == 0 & died == 0)
rows$starts <- with(rows, on_time & tstop == R)
controls <- subset(rows, !(on_time & started))
trial <- transform(subset(rows, on_time & started), tstart = tstart - R, tstop = tstop - R)
# Nobody outlasts an arm's last time, so an end of the study there is not modelled.
is_last <- function(times) times >= 0.997 * max(times)
controls$ends <- controls$ends & !is_last(controls$tstop)
trial$ends <- trial$ends & !is_last(trial$tstop) & !is_last(trial$time)
cox <- function(formula, part) coxph(formula, part, control = coxph.control(eps = 1e-11), model = TRUE)
parts <- list(control_dropout = controls, control_end = controls, trial_dropout = trial, trial_end = trial,
              treatment_start = subset(controls, !relapsed))
fits <- Map(cox, list(
  control_dropout = Surv(tstart, tstop, drops) ~ x + z + relapsed, control_end = Surv(tstart, tstop, ends) ~ 1,
  trial_dropout = Surv(tstart, tstop, drops) ~ x + z + relapsed, trial_end = Surv(tstart, tstop, ends) ~ R,
  treatment_start = Surv(tstart, tstop, starts) ~ x + z), parts)

# Each patient's hazard at each time of censoring, summed over an arm's models.
jumps <- function(name) {
  fit <- fits[[name]]; part <- parts[[name]]
  base <- basehaz(fit, centered = FALSE)
  size <- diff(c(0, base$hazard))
  rate <- if (length(coef(fit))) exp(drop(model.matrix(fit) %*% coef(fit))) else rep(1, nrow(part))
  list(time = I(base$time[size > 0]), size = I(size[size > 0]), id = part$id, start = part$tstart, stop = part$tstop, rate = unname(rate))
}
out <- list(untied = lapply(Filter(function(fit) length(coef(fit)), fits), function(fit)
  list(estimate = I(unname(coef(fit))), std_err = I(unname(sqrt(diag(vcov(fit))))))))
out$hazards <- sapply(names(fits), jumps, simplify = FALSE)

# Deaths and dropouts that are known only at yearly visits. Those who die in a year cannot drop out in it.
n <- 300
x <- round(rnorm(n), 3)
death <- ceiling(rexp(n, 0.15 * exp(0.6 * x)))
dropout <- ceiling(rexp(n, 0.3 * exp(0.8 * x)))
yearly <- data.frame(time = pmin(death, dropout, 5), event = 1 * (death <= pmin(dropout, 5)), x, cohort = 1 * (1:n %% 4 == 0))
save_csv(yearly, "yearly.csv")
years <- subset(merge(subset(yearly, cohort == 0), data.frame(year = 1:4)), year < time | (year == time & !event))
fit <- glm(year == time ~ 0 + factor(year) + x, binomial("cloglog"), years, control = list(epsilon = 1e-14, maxit = 50))
out$tied <- list(estimate = unname(coef(fit)["x"]), jumps = unname(exp(coef(fit)[1:4])))
write_json(out, "censoring.json", auto_unbox = TRUE, digits = 9)
