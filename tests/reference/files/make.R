# Writes the files in this folder that Python cannot write, or that should come from another program.
# Usage, in this folder: Rscript make.R    (needs haven, data.table and bit64)
#
# The colon files hold the package's colon_delay.csv, so its NOTICE applies to them too.
# haven writes .sas7bdat through ReadStat; none of these files comes from SAS itself.
library(haven)

colon <- read.csv("../../../idimodel/datasets/data/colon_delay.csv")
saveRDS(transform(colon, extent = factor(extent)), "colon.rds")
write_sas(colon, "colon.sas7bdat")

typed <- data.frame(
  number = c(0, -1.5, 0.1, NA),
  text = c("\u00e2ge", "b", "b", NA),
  day = as.Date(c("1959-12-31", "2020-02-29", "9999-12-31", NA)),
  moment = as.POSIXct(c("2020-07-01 13:30:00", NA, NA, NA), tz = "UTC")
)
special <- function(tag) transform(typed, number = c(0, -1.5, 0.1, tagged_na(tag)))
write_sas(special("A"), "typed.sas7bdat")
write_xpt(special("A"), "typed.xpt", version = 5)

grade <- labelled(c(3, 1, 2, NA), c(low = 1, mid = 2, high = 3))
write_dta(cbind(special("a"), data.frame(
  grade = grade,
  status = labelled(c(1, 0, 1, tagged_na("b")), c(Alive = 0, Dead = 1, Refused = tagged_na("b"))),
  age = labelled(c(50, 999, 61, NA), c(unknown = 999))
)), "typed.dta")
spss <- cbind(typed, data.frame(
  grade = grade,
  status = labelled_spss(c(1, 0, 1, 9), c(Alive = 0, Dead = 1, Refused = 9), na_values = 9),
  age = labelled(c(50, 999, 61, NA), c(unknown = 999)),
  score = labelled_spss(c(1, 2, 3, -8), na_range = c(-9, -1))
))
write_sav(spss, "typed.sav", compress = "zsav")
saveRDS(tibble::as_tibble(spss), "typed.rds", compress = "xz")

classes <- data.frame(
  id = 1:3,
  count = c(1L, NA, 3L),
  flag = c(TRUE, NA, FALSE),
  stage = ordered(c("II", NA, "I"), levels = c("II", "I", "III")),
  wait = as.difftime(c(1, 2.5, NA), units = "weeks"),
  big = bit64::as.integer64(c(1, -2, NA)),
  local = as.POSIXct(c("2020-07-01 00:30", NA, NA), tz = "Europe/Paris"),
  latin = iconv("\u00e9", "UTF-8", "latin1"),
  digits = as.character(1:3),
  row.names = c("a", "b", "c")
)
classes$scaled <- scale(1:3)
classes$pair <- cbind(1:3, 4:6)
saveRDS(classes, "classes.rds", compress = "bzip2")
saveRDS(data.table::data.table(x = c(2, 1), day = data.table::as.IDate("2020-01-02")), "table.rds")
saveRDS(list(x = 1), "list.rds")
saveRDS(structure(list(id = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "sequence.rds")

# R records no zone for times on the computer's own clock.
Sys.setenv(TZ = "Europe/Berlin")
saveRDS(data.frame(
  midnight = as.POSIXct(c("2021-03-01", "2021-07-01")),
  bare = .POSIXct(as.numeric(as.POSIXct(c(NA, "2021-07-01 08:15")))),
  stated = as.POSIXct(c("2021-03-01", "2021-07-01"), tz = "Asia/Tokyo"),
  from_date = .POSIXct(86400 * as.numeric(as.Date(c("2021-03-01", NA))))
), "zoneless.rds")

formatted <- function(value, layout) structure(c(value, NA), format.stata = layout)
day <- as.numeric(as.Date("2020-07-01") - as.Date("1960-01-01"))
write_dta(data.frame(
  year = formatted(2020, "%ty"),
  short_year = formatted(2020, "%-tyYY"),
  leap = formatted(1000 * (86400 * day + 60), "%tC"),
  left_moment = formatted(1000 * (86400 * day + 60), "%-tc"),
  left = formatted(day, "%-td"),
  left_layout = formatted(day, "%-tdDD/NN/CCYY"),
  month = formatted(12 * 60 + 6, "%tm"),
  town = c("\u0141\u00f3d\u017a", "Brno"),
  site = labelled(c(1, 2), setNames(1:3, c("\u017dilina", "Other", "Other")))
), "formats.dta", version = 13)

saveRDS(data.frame(
  count = c(1L, NA), number = c(NA, 0.5), flag = c(NA, TRUE), stage = factor(c("II", NA))
), "ascii.rds", ascii = TRUE)

# A study with visits, as R holds it. Its NA differs between doubles and integers.
set.seed(1)
n <- 90
entry <- as.Date("2015-01-01") + sample(900, n, TRUE)
wait <- ifelse(seq_len(n) <= 35, sample(20:200, n, TRUE), NA)
last <- pmax(wait, 0, na.rm = TRUE) + sample(40:900, n, TRUE)
study <- do.call(rbind, lapply(seq_len(n), function(i) {
  start <- c(0, sort(sample(last[i] - 1, i %% 4)))
  stop <- c(start[-1], last[i])
  data.frame(
    id = paste0("12345678901234", 100 + i), site = c("007", "7", "07", 11:19)[1 + i %% 12],
    cohort = as.integer(i <= 35), entry = entry[i],
    start = entry[i] + start, stop = entry[i] + stop,
    treated = entry[i] + ifelse(start == 0, wait[i], NA), R = ifelse(start == 0, wait[i] + 0, NA),
    died = as.integer(stop == last[i] & i %% 3 > 0), nodes = if (i %% 17) rpois(1, 3) else NA_integer_,
    albumin = ifelse(runif(length(start)) < 0.04, NA, round(rnorm(length(start), 4, 0.5), 3))
  )
}))
write.csv(study, "study.csv", row.names = FALSE)
saveRDS(study, "study.rds")
write_dta(study, "study.dta")
write_sav(study, "study.sav")
saveRDS(data.frame(site = bit64::as.integer64(c("12345678901234567", NA, "12345678901234568"))), "long.rds")
