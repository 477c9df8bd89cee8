# Seed-free reference values for lines of therapy. Run it in this folder.
# It simulates a registry and a trial, and pairs each treated line with every control line of the
# same number that is alive and has not moved on at its index time.
suppressMessages({library(survival); library(jsonlite)})
set.seed(20)
n <- 260
frailty <- rnorm(n, 0, 0.6)
lines <- expand.grid(line = 1:4, patient = 1:n)
lines$x <- round(rnorm(n)[lines$patient] + rnorm(nrow(lines), 0.2 * lines$line, 0.5), 2)
lines$z <- rbinom(nrow(lines), 1, 0.4)
length <- ceiling(rexp(nrow(lines), 0.08 * exp(frailty[lines$patient] + 0.3 * lines$x)))
lines$begins <- ave(length, lines$patient, FUN = cumsum) - length
lines$next_start <- length
reached <- sample(4, n, TRUE)
lines <- lines[lines$line <= reached[lines$patient], ]
death <- tapply(lines$begins + lines$next_start, lines$patient, max)
end <- pmin(death, ceiling(runif(n, 10, 90)))
lines$time <- end[lines$patient] - lines$begins
lines$died <- 1 * (death == end)[lines$patient]
lines <- lines[lines$time > 0, ]
lines$next_start[lines$next_start >= lines$time] <- NA
lines$R <- sample(6, nrow(lines), TRUE)
starts <- with(lines, R < pmin(time, next_start, na.rm = TRUE) & runif(nrow(lines)) < plogis(-1 - 0.4 * x))
lines$cohort <- 1 * (starts & !duplicated(ifelse(starts, lines$patient, NA)))
lines$R[lines$cohort == 0] <- NA
lines$begins <- NULL
write.csv(lines, "lines.csv", row.names = FALSE, na = "", quote = FALSE)

analyse <- function(single_cohort, follows = FALSE) {
  trial <- lines[lines$cohort == 1, ]
  controls <- if (single_cohort) lines else lines[!lines$patient %in% trial$patient, ]
  if (!follows) {
    controls$died[controls$cohort == 1] <- 0
    controls$time <- pmin(controls$time, controls$R, na.rm = TRUE)
  }
  pairs <- merge(controls, data.frame(set = seq_len(nrow(trial)), line = trial$line, from = trial$R))
  pairs <- pairs[pairs$from < pmin(pairs$time, pairs$next_start, pairs$R, na.rm = TRUE), ]
  stopifnot(length(unique(pairs$set)) == nrow(trial))
  x <- scale(as.matrix(pairs[c("x", "z")]), colMeans(trial[c("x", "z")]), FALSE)
  shares <- function(beta) ave(exp(drop(x %*% beta)), pairs$set, FUN = prop.table)
  loss <- function(beta) sum(log(rowsum(exp(drop(x %*% beta)), pairs$set)))
  beta <- optim(c(0, 0), loss, function(beta) colSums(shares(beta) * x), method = "BFGS",
                control = list(reltol = 1e-15))$par
  rows <- rbind(with(trial, data.frame(cohort = 1, time = time - R, died, patient, line, w = 1)),
                with(pairs, data.frame(cohort = 0, time = time - from, died, patient, line, w = shares(beta))))
  curves <- summary(survfit(Surv(time, died) ~ cohort, rows, weights = w), c(6, 12, 24))$surv
  control <- rows[rows$cohort == 0, ]
  kish <- function(w) sum(w)^2 / sum(w^2)
  both <- if (single_cohort) lines else rbind(trial, controls)
  naive <- coxph(Surv(time, died) ~ cohort, both, cluster = patient, ties = "breslow")
  list(log_hr = unname(coef(coxph(Surv(time, died) ~ cohort, rows, weights = w, ties = "breslow"))),
       survival = list(control = curves[1:3], trial = curves[4:6]),
       control_patients = length(unique(control$patient)),
       control_lines = nrow(unique(control[c("patient", "line")])),
       control_deaths = length(unique(control$patient[control$died == 1])),
       ess = kish(rowsum(control$w, control$patient)),
       ess_lines = kish(rowsum(control$w, paste(control$patient, control$line))),
       naive = c(unname(coef(naive)), sqrt(vcov(naive)[1])))
}
write_json(list(external = analyse(FALSE), single_cohort = analyse(TRUE), later_starts = analyse(TRUE, TRUE)),
           "lines.json", auto_unbox = TRUE, digits = 9)
