# Cox and Kaplan-Meier values from R's survival package, for the kernels' tests.
# Usage: Rscript expected.R > expected.json
suppressMessages({library(survival); library(jsonlite)})

# Entries on event days, tied events and fractional weights.
awkward <- data.frame(
  entry = c(0, 0, 0, 2, 2, 1, 3, 0), time = c(2, 3, 5, 4, 6, 3, 7, 6),
  event = c(1, 1, 0, 1, 1, 1, 0, 1), w = c(0.5, 1.5, 2.25, 1, 0.75, 1.2, 2, 0.8),
  x1 = c(1, 0, 1, 0, 1, 1, 0, 0))

set.seed(1)
n <- 60
tied <- data.frame(entry = sample(0:5, n, TRUE), event = rbinom(n, 1, 0.75),
                   w = round(runif(n, 0.2, 3), 2), x1 = rbinom(n, 1, 0.5), x2 = round(rnorm(n), 2))
tied$time <- tied$entry + ceiling(rexp(n, 0.2 * exp(0.6 * tied$x1 - 0.4 * tied$x2)))

analyse <- function(data, weighted) {
  if (!weighted) data$w <- 1
  data$X <- as.matrix(data[startsWith(names(data), "x")])
  strict <- coxph.control(eps = 1e-13, toler.chol = 1e-15)
  cox <- function(ties) coxph(Surv(entry, time, event) ~ X, data, weights = w, ties = ties,
                              robust = FALSE, model = TRUE, control = strict)
  describe <- function(fit) list(params = I(unname(coef(fit))), covariance = fit$var)
  km <- summary(survfit(Surv(entry, time, event) ~ 1, data, weights = w, robust = FALSE))
  base <- basehaz(cox("breslow"), centered = FALSE)
  arms <- survfit(Surv(time, event) ~ x1, data, weights = w, robust = FALSE)
  read_off <- summary(arms, rmean = 5.5)$table
  list(breslow = describe(cox("breslow")), efron = describe(cox("efron")),
       times = km$time, at_risk = km$n.risk, survival = km$surv,
       baseline_hazard = base$hazard[base$time %in% km$time],
       two_arms = list(
         log_hr = unname(coef(coxph(Surv(time, event) ~ x1, data, weights = w, ties = "breslow",
                                    control = strict))),
         survival_at_3 = summary(arms, times = 3)$surv,
         median = unname(read_off[, "median"]), rmst_to_5.5 = unname(read_off[, "rmean"])))
}

result <- lapply(list(awkward = awkward, tied = tied), function(data)
  list(data = as.list(data), unweighted = analyse(data, FALSE), weighted = analyse(data, TRUE)))
cat(toJSON(result, auto_unbox = TRUE, digits = 12, pretty = TRUE), "\n")
