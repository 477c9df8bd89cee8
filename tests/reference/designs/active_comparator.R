# An active comparator by hand: keep each patient's row at their own start, weight, and fit.
# It makes its own awkward data, with visits, ties, relapses, late entry and a competing event.
#
# Usage: Rscript active_comparator.R   (writes active_comparator.csv and active_comparator.json)
suppressMessages({library(survival); library(jsonlite)})

set.seed(1)
n <- 260
people <- data.frame(id = 1:n, cohort = rep(0:1, c(150, 110)), line = sample(3, n, TRUE))
people$line[people$cohort == 1 & people$line == 1 & runif(n) < 0.5] <- 3
people$R <- rpois(n, 20 + 6 * people$cohort)
rows <- do.call(rbind, lapply(1:n, function(i) with(people[i, ], {
  x <- round(rnorm(1, 0.3 * cohort) + cumsum(rnorm(5, 0, 0.4)), 2)
  ends <- c(rexp(1, exp(0.5 * x[3]) / 300), rexp(1, 1 / 700) * exp(-x[3] / 2), rexp(1, 1 / 900))
  end <- R + ceiling(min(ends))
  start <- c(sample(0:3, 1), 12, 22, 90, 200)
  kept <- start < end
  data.frame(id, cohort, line, R, start = start[kept], stop = c(start[kept][-1], end), x = x[kept],
             status = c(rep(0, sum(kept) - 1), c(1, 0, 2)[which.min(ends)]),
             relapse = if (runif(1) < 0.08) sample(R, 1) else NA)
})))
write.csv(rows, "active_comparator.csv", row.names = FALSE, na = "")

last <- rows[!duplicated(rows$id, fromLast = TRUE), ]
new <- rows[rows$start <= rows$R & rows$R < rows$stop, ]
new <- transform(new, time = last$stop - R, cause = last$status)
new <- new[is.na(new$relapse) & new$R <= 32 & new$x < 2, ]
treated <- new$cohort == 1

score <- fitted(glm(cohort ~ x + R, binomial, new))
entropy <- function(level) {
  x <- scale(cbind(new$x, new$R))
  weights <- function(b) {
    raw <- exp(drop(x %*% b)) * !treated
    raw / ave(raw, level, FUN = sum) * ave(1 * treated, level, FUN = sum)
  }
  gap <- function(b) sum(colSums((weights(b) - treated) * x)^2)
  weights(optim(c(0, 0), gap, method = "BFGS", control = list(reltol = 1e-16))$par) + treated
}
weights <- list(
  none = rep(1, nrow(new)),
  ATT = ifelse(treated, 1, score / (1 - score)),
  ATE = ifelse(treated, 1 / score, 1 / (1 - score)),
  ATC = ifelse(treated, (1 - score) / score, 1),
  ATO = ifelse(treated, 1 - score, score),
  entropy = entropy(rep(1, nrow(new))),
  strata = entropy(new$line))

estimates <- function(data) {
  cox <- coxph(Surv(from, to, cause == 1) ~ cohort, data, weights = w, ties = "breslow")
  curves <- survfit(Surv(from, to, factor(cause, 0:2)) ~ cohort, data, weights = w, id = id, se.fit = FALSE)
  list(log_hr = unname(coef(cox)), incidence = summary(curves, times = c(100, 300))$pstate[, 2])
}
found <- lapply(weights, function(w) estimates(transform(new, from = 0, to = time, w = w)))

# Censoring weights, on a row for each patient and day since their own start.
days <- new[rep(seq_len(nrow(new)), new$time), c("id", "cohort", "R", "time", "cause")]
days <- transform(days, to = sequence(new$time), w = rep(weights$ATT, new$time))
days$from <- days$to - 1
row <- findInterval(days$id * 1e5 + days$R + days$from, rows$id * 1e5 + rows$start)
days <- transform(days, x = rows$x[row], lost = to == time & cause == 0, cause = cause * (to == time))
days <- do.call(rbind, lapply(split(days, days$cohort), function(arm) {
  fit <- coxph(Surv(from, to, lost) ~ x, arm[arm$cause == 0, ], model = TRUE)
  base <- basehaz(fit, centered = FALSE)
  hazard <- diff(c(0, base$hazard))[match(arm$to, base$time)] * exp(coef(fit) * arm$x)
  hazard[is.na(hazard)] <- 0
  weighted <- arm$w * exp(ave(hazard, arm$id, FUN = cumsum) - hazard)
  transform(arm, w = weighted * ave(w, to, FUN = sum) / ave(weighted, to, FUN = sum))
}))
found$censoring <- estimates(days)
write_json(c(found, list(sizes = as.vector(table(new$cohort)))), "active_comparator.json", auto_unbox = TRUE, digits = 10)
