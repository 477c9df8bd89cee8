# Repeat a fit by cloning from its aligned_data(): Rscript aligned.R ROWS.csv
library(survival)
rows <- read.csv(commandArgs(TRUE)[1])
cox <- coxph(Surv(start, stop, event == 1) ~ cohort, rows, weights = weight, ties = "breslow", robust = FALSE)
curves <- survfit(Surv(start, stop, event > 0) ~ cohort, rows, weights = weight, robust = FALSE)
cat(format(c(coef(cox), summary(curves, c(0.5, 3.5, 10.5))$surv), digits = 12))
