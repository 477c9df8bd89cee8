# This runs after the script of docs/from-r.md, and writes what test_from_r.py compares.

ratio <- function(model, ...) unname(model$fit(n_boot = 0, rng = 1, ...)$params[1])
refusal <- function(call) tryCatch({ call; "" }, error = conditionMessage)
simple <- Surv(time, event) ~ cohort | age + index(R)

# Date-times just after midnight in Tokyo, which are of the day before in UTC, and more kinds of NA.
in_tokyo <- function(day) as.POSIXct(paste(day, "00:30"), "Asia/Tokyo", format = "%F %R")
awkward <- transform(
  patients,
  diagnosed = in_tokyo(diagnosed), started = in_tokyo(started), ended = in_tokyo(ended),
  age = replace(age, c(7, 300), NA), extent = replace(extent, 9, NA),
  sex = replace(c("F", "M")[colon$sex + 1], 11, NA)
)
awkward_model <- idimodel$idi(
  Surv(ended, died) ~ arm | age + nodes + extent + sex + index(started) + origin(diagnosed),
  for_python(awkward),
  subset = quote(diagnosed >= as.Date("1985-01-03"))
)

with_own_variables <- function(knots, elderly) {
  idimodel$idi(
    Surv(time, event) ~ cohort | ns(age, knots = knots) + I(age > elderly) + index(R), colon
  )
}
whole_numbers <- colon
whole_numbers[c("R", "progression")] <- lapply(colon[c("R", "progression")], as.integer)

large <- model$fit(n_boot = 20, rng = 2^31 + 5)
large$save("large.idi")
simulation <- idimodel$simulation
study <- simulation$run_study(
  list(small = simulation$Scenario(n_trial = 50, n_controls = 100)),
  c("naive", "idi_riskset"), n_samples = 2, n_boot = 0, rng = 2^40
)

days <- as.Date(c("2020-01-01", "2020-03-01", "2020-06-01"))
merged <- idimodel$merge_visits(
  for_python(data.frame(id = 1L, seen = days[1], ended = days[3], died = TRUE)),
  for_python(data.frame(id = 1, day = days[1:2], ecog = c(0L, 2L))),
  id = "id", time = "day", until = "ended", event = "died", entry = "seen"
)

found <- list(
  merged = for_python(merged)[c("start", "died")],
  summary = capture.output(print(results$summary())),
  estimates = estimates,
  balance = row.names(results$balance()),
  periods = periods[[1]],
  older = older$hazard_ratio(),
  awkward = list(ratio(awkward_model), length(awkward_model$endog)),
  no_recipe = ratio(idimodel$idi(model$formula, whole_numbers)),
  variables = ratio(with_own_variables(c(55, 65), 70)),
  mask = ratio(idimodel$idi(simple, colon, subset = colon$sex == 1), idimodel$Matching(ratio = 2)),
  two_tables = ratio(idimodel$idi(
    simple, for_python(colon[colon$cohort == 1, ]), subset = ~ sex == 1,
    controls = for_python(colon[colon$cohort == 0, ])
  )),
  seeds = list(
    large$seed, idimodel$IDIResults$load("large.idi")$seed,
    model$compare("naive", rng = 2^31 + 5)$seed,
    model$subgroups("sex", n_boot = 0, rng = 2^31 + 5)$seed, study$seed
  ),
  repeated = model$fit(n_boot = 20, rng = large$seed, n_jobs = 2)$hazard_ratio(),
  n_workers_left = length(import("multiprocessing")$active_children()),
  study = with_labels(study$table)[1:2],
  row_numbers = refusal(model$update(subset = which(colon$sex == 1))),
  no_formula = refusal(idimodel$idi(new.env(), colon))
)
jsonlite::write_json(
  found, "found.json", auto_unbox = TRUE, digits = NA, dataframe = "columns", na = "string"
)
