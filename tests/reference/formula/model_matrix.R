# Writes patients.csv (simulated) and model_matrix.json: R's model.matrix for each right side in
# formulas.txt. Run it in this folder, in a UTF-8 locale: Rscript model_matrix.R
library(splines)
library(jsonlite)

set.seed(20240501)
n <- 64
with_gaps <- function(x, k) replace(x, sample(n, k), NA)
cells <- expand.grid(
  sex = c("female", "male"), stage = c("I", "II", "III", "IV"), smoker = c(FALSE, TRUE),
  stringsAsFactors = FALSE
)
patients <- data.frame(
  time = round(runif(n, 3, 30), 1), event = rbinom(n, 1, 0.7), cohort = sample(0:1, n, TRUE),
  R = round(runif(n, 0.1, 2), 1), cells[rep(1:16, 4), ],
  age = sample(38:84, n, TRUE), weight = round(rnorm(n, 75, 12), 1), ecog = sample(0:2, n, TRUE),
  marker = with_gaps(round(rlnorm(n), 2), 5), kps = with_gaps(sample(6:10 * 10, n, TRUE), 6),
  site = with_gaps(sample(c("north", "south", "east"), n, TRUE), 4),
  ph.ecog = sample(0:2, n, TRUE), class = sample(c("a", "b"), n, TRUE), row.names = NULL
)
patients[["age at dx"]] <- patients$age - sample(0:5, n, TRUE)
patients[["âge"]] <- sample(38:84, n, TRUE)
write.csv(patients, "patients.csv", row.names = FALSE, na = "", quote = FALSE)

describe <- function(terms) {
  formula <- as.formula(paste("~", terms))
  frame <- suppressWarnings(model.frame(formula, patients, drop.unused.levels = TRUE))
  design <- model.matrix(formula, frame)
  columns <- design[, colnames(design) != "(Intercept)", drop = FALSE]
  toJSON(list(
    terms = unbox(terms), names = colnames(columns),
    dropped = setdiff(seq_len(n), as.integer(rownames(design))) - 1, columns = t(unname(columns))
  ), digits = I(12))
}
records <- vapply(readLines("formulas.txt", encoding = "UTF-8"), describe, "")
writeLines(c("[", paste(records, collapse = ",\n"), "]"), "model_matrix.json")
