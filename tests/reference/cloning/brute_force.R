# Clone, censor and weight by brute force: every clone against every event time, with exact weights.
# Run from this folder: Rscript brute_force.R. It writes the two data sets and expected.json.
library(survival)
set.seed(20)

# One cohort, in steps of `step`. z changes, `well` can fail and hold again, progression ends
# eligibility, and treatment is also given as a rescue. Status 2 is a competing event.
simulate <- function(n, step, jitter) {
  do.call(rbind, lapply(seq_len(n), function(id) {
    x <- round(rnorm(1), 2); z <- rbinom(1, 1, 0.2); well <- runif(1) < 0.95
    R <- P <- NA; status <- 0; lost <- FALSE; t <- 0; rows <- NULL
    happens <- function(rate) runif(1) < 1 - exp(-rate * step)
    repeat {
      now <- c(start = t, z = z, well = well)
      offset <- function() if (jitter) round(runif(1, 0.01, 0.99) * step, 5) else 0
      if (is.na(R) && happens(0.2 * exp(-0.4 * x - 0.6 * z) * (if (well && is.na(P)) 1 else 0.4))) {
        R <- t + offset()
        if (runif(1) < 0.06) { status <- 1; t <- R; rows <- rbind(rows, now); break }  # on the table
      }
      rows <- rbind(rows, now)
      t <- t + step
      risk <- exp(0.4 * x + 0.6 * z + 0.7 * !is.na(P)) * (if (is.na(R)) 1 else 0.6)
      if (happens(0.06 * risk)) status <- 1 + (runif(1) < 0.25)
      else lost <- happens(0.03 * exp(0.4 * x + 0.5 * z))
      if (status > 0 || lost) { t <- t + offset() / 200; break }
      if (t >= 12) break
      if (is.na(P) && happens(0.05)) P <- t
      if (happens(0.1)) z <- 1 - z
      if (happens(if (well) 0.04 else 0.5)) well <- !well
    }
    rows <- as.data.frame(rows, row.names = FALSE)
    rows <- rows[rows$start < t | rows$start == 0, ]
    rows <- rows[c(TRUE, diff(rows$z) != 0 | diff(rows$well) != 0), ]
    last <- seq_len(nrow(rows)) == nrow(rows)
    data.frame(id, rows, stop = round(c(rows$start[-1], t), 7), status = status * last,
               lost = as.integer(lost & last), treated = as.integer(!is.na(R)), R, P, x)
  }))
}

analyse <- function(d, grace, window, tied, dropout) {
  p <- d[!duplicated(d$id, fromLast = TRUE), ]
  p <- p[p$id %in% d$id[d$start == 0 & d$well == 1], ]
  row_at <- function(id, t, strict = FALSE) {
    own <- which(d$id == id)
    own[pmax(findInterval(t, d$start[own], left.open = strict), 1)]
  }
  eligible <- function(i, t) d$well[row_at(p$id[i], t)] == 1 & (is.na(p$P[i]) | t < p$P[i])
  n <- nrow(p)
  p$starts <- sapply(1:n, function(i) !is.na(p$R[i]) && p$R[i] <= grace && eligible(i, p$R[i]))
  r <- sort(unique(p$R[p$starts]))

  # Each patient against each start time.
  w <- do.call(rbind, lapply(1:n, function(i) {
    own <- p$starts[i] & r == p$R[i] & !is.na(p$R[i])
    alive <- r < p$stop[i] | (r == p$stop[i] & p$status[i] == 0)
    k <- which(own | (alive & eligible(i, r) & (is.na(p$R[i]) | r < p$R[i])))
    if (length(k)) data.frame(i, k, y = own[k], x = p$x[i], z = d$z[row_at(p$id[i], r[k])])
  }))
  if (tied) {
    w$u <- exp(predict(glm(y ~ factor(k) + x + z, binomial("cloglog"), w)))
  } else {
    risk <- exp(cbind(w$x, w$z) %*% coef(coxph(Surv(k - 1, k, y) ~ x + z, w, ties = "breslow")))
    w$u <- as.vector(risk * ave(w$y + 0, w$k, FUN = sum) / ave(risk, w$k, FUN = sum))
  }
  inside <- if (is.null(window)) rep(TRUE, length(r)) else r > grace - window
  f <- -diff(c(1, cumprod(1 - tapply(w$y, w$k, mean) * inside)))
  f <- f / sum(f)

  # A death at the time of the patient's own start comes just after it.
  p$end <- p$stop + 1e-7 * (p$starts & p$R == p$stop & p$status > 0)
  events <- sort(unique(p$end[p$status > 0]))
  followed <- matrix(1, n, length(events))
  if (dropout) {
    drops <- sort(unique(p$stop[p$lost == 1]))
    v <- do.call(rbind, lapply(1:n, function(i) {
      t <- drops[drops < p$stop[i] | (drops == p$stop[i] & p$lost[i] == 1)]
      row <- row_at(p$id[i], t, strict = TRUE)
      if (length(t)) data.frame(i, t, k = match(t, drops), y = p$lost[i] == 1 & t == p$stop[i],
        x = p$x[i], z = d$z[row], fails = 1 - d$well[row],
        ended = !is.na(p$P[i]) & t >= p$P[i], begun = !is.na(p$R[i]) & t >= p$R[i])
    }))
    if (tied) {
      v$u <- exp(predict(glm(y ~ factor(k) + x + z + fails + ended + begun, binomial("cloglog"), v)))
    } else {
      fit <- coxph(Surv(k - 1, k, y) ~ x + z + fails + ended + begun, v, ties = "breslow")
      risk <- exp(predict(fit))
      v$u <- risk * ave(v$y + 0, v$k, FUN = sum) / ave(risk, v$k, FUN = sum)
    }
    overall <- sapply(events, function(t) sum(tapply(v$y, v$k, mean)[drops < t]))
    for (i in 1:n) followed[i, ] <- with(v[v$i == i, ], exp((outer(events, t, ">") %*% u) - overall))
  }

  rows <- do.call(rbind, lapply(1:n, function(i) {
    j <- which(events <= p$end[i])
    if (!length(j)) return(NULL)
    own <- w[w$i == i, ]
    before <- outer(events[j], r[own$k], ">")
    begun <- p$starts[i] & events[j] > p$R[i] & !is.na(p$R[i])
    trial <- exp(before %*% (own$u * inside[own$k])) * (1 - before %*% f[own$k])
    if (any(begun)) trial[begun] <- with(own, if (!inside[k[y]]) 1 else
      exp(sum((u * inside[k])[!y])) * f[k[y]] / (1 - exp(-u[y])))
    data.frame(arm = rep(1:0, each = length(j)), j,
               status = p$status[i] * (events[j] == p$end[i]),
               weight = c(trial, exp(before %*% own$u) * !begun) * followed[i, j])
  }))
  rows <- rows[rows$weight > 1e-9, ]
  times <- c(1, 2, 3, 4, 6, 9, 11)
  passed <- findInterval(times + 2e-7, events)
  curves <- survfit(Surv(j - 1, j, status > 0) ~ arm, rows, weights = weight, robust = FALSE)
  # Aalen and Johansen's curve, by its definition.
  incidence <- sapply(0:1, function(a) with(rows[rows$arm == a, ], {
    rate <- function(is_event) tapply(weight * is_event, j, sum) / tapply(weight, j, sum)
    cumsum(head(cumprod(c(1, 1 - rate(status > 0))), -1) * rate(status == 1))[passed]
  }))
  cox <- coxph(Surv(j - 1, j, status == 1) ~ arm, rows, weights = weight, ties = "breslow", robust = FALSE)
  list(grace = grace, window = window, dropout = dropout, n_cloned = n, n_starting = sum(p$starts),
       log_hazard_ratio = unname(coef(cox)), times = times,
       survival = summary(curves, passed)$surv, incidence = c(incidence))  # the controls' first
}

expected <- list()
for (name in c("exact", "weekly")) {
  tied <- name == "weekly"
  d <- if (tied) simulate(500, 1, FALSE) else simulate(400, 0.25, TRUE)
  write.csv(d, paste0(name, ".csv"), row.names = FALSE, na = "")
  d <- read.csv(paste0(name, ".csv"))
  for (window in list(NULL, 1.5)) for (dropout in c(FALSE, TRUE))
    expected[[length(expected) + 1]] <- c(data = name, analyse(d, 4, window, tied, dropout))
}
jsonlite::write_json(expected, "expected.json", digits = 8, auto_unbox = TRUE, null = "null")
