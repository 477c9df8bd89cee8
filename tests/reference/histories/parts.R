# R's answers for the parts of an analysis of start/stop rows. Run it in this folder.
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
save_csv <- function(rows, name) write.csv(rows, name, row.names = FALSE, na = "", quote = FALSE)
cox <- function(formula, rows, ties = "breslow") {
  fit <- coxph(formula, rows, ties = ties, control = coxph.control(eps = 1e-11))
  list(estimate = I(unname(coef(fit))), std_err = I(unname(sqrt(diag(vcov(fit))))))
}
out <- list()

# Competing events with no covariates, waits or ties. The arms are censored at different rates.
set.seed(1)
cohort <- rep(1:0, c(60, 90))
ends <- cbind(rexp(150, 0.2 + 0.3 * cohort), rexp(150, 0.6 - 0.2 * cohort), rexp(150, 0.3))
plain <- data.frame(time = round(apply(ends, 1, min), 6), status = apply(ends, 1, which.min) - 1, cohort)
stopifnot(!anyDuplicated(plain$time))
save_csv(plain, "competing.csv")
times <- c(0.25, 1, 2)
out$competing <- list(times = times, log_hr = cox(Surv(time, status == 1) ~ cohort, plain)$estimate[1],
  subdistribution_log_hr = unname(with(plain, crr(time, status, cohort, cengroup = cohort, gtol = 1e-12))$coef))
for (arm in 0:1) {
  curves <- survfit(Surv(time, factor(status)) ~ 1, plain[plain$cohort == arm, ])
  states <- summary(curves, times)$pstate
  out$competing[[c("control", "trial")[arm + 1]]] <- list(survival = states[, 1], incidence = states[, 2],
    time_lost = unname(summary(curves, rmean = 2)$table[2, "rmean"]))
}

save_csv(heart, "heart.csv")
out$heart <- list(breslow = cox(Surv(start, stop, event) ~ transplant, heart),
                  plain = cox(Surv(start, stop, event) ~ transplant, heart, "efron"),
                  adjusted = cox(Surv(start, stop, event) ~ transplant + age + surgery, heart, "efron"))
coumarin <- read.csv("../../../idimodel/datasets/data/coumarin.csv")
out$coumarin <- cox(Surv(start, stop, status == 1) ~ cohort, coumarin, "efron")

save_csv(pbcseq[c("id", "futime", "status", "day", "bili", "chol")], "pbcseq.csv")
first <- pbcseq[!duplicated(pbcseq$id), ]
merged <- tmerge(first[c("id", "futime")], first, id = id, status = event(futime, status))
merged <- tmerge(merged, pbcseq, id = id, bili = tdc(day, bili), chol = tdc(day, chol))
save_csv(merged[-2], "pbcseq_tmerge.csv")

# The classical analyses with an outcome term that changes.
pbc <- read.csv("../../../idimodel/datasets/data/pbc_visits.csv")
sick <- read.csv("treated_when_sick.csv")
since_start <- transform(pbc[pbc$cohort == 0 | pbc$stop > pbc$R, ], start = pmax(start, R, na.rm = TRUE))
out$pbc_delayed_entry <- cox(Surv(start, stop, status == 1) ~ cohort + log(bili), since_start)
waited <- transform(sick[sick$cohort == 1 & sick$start < sick$R, ], stop = pmin(stop, R), status = 0, cohort = 0)
after <- transform(sick[sick$cohort == 0 | sick$stop > sick$R, ], start = pmax(start, R, na.rm = TRUE))
last <- sick[!duplicated(sick$id, fromLast = TRUE), ]
last$started <- last$cohort == 1 & last$R <= 200
out$sick <- list(
  time_dependent = cox(Surv(start, stop, status) ~ cohort + poor, rbind(waited, after)),
  naive = cox(Surv(stop, status) ~ cohort, last),
  landmark = cox(Surv(stop, status) ~ started, last[last$stop > 200, ]))
write_json(out, "parts.json", auto_unbox = TRUE, digits = 12)
