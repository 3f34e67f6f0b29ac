# Writes the fixtures beside this file: simulated log areas, and what limma makes of them.
#   Rscript tests/compare/limma/make.R tests/compare/limma      (Debian: r-bioc-limma; made with limma 3.54.1)
library(limma)
folder <- commandArgs(trailingOnly = TRUE)[1]
set.seed(1)

study <- function(name, sizes, features, batches = 1, with_age = FALSE, paired = FALSE, missing = 0) {
  group <- factor(rep(seq_along(sizes), sizes))
  count <- length(group)
  samples <- data.frame(
    group = group,
    batch = factor(sample(rep_len(seq_len(batches), count))),
    age = if (with_age) round(rnorm(count, 40 + 8 * as.integer(group), 10)) else 0,
    subject = factor(if (paired) unlist(lapply(sizes, seq_len)) else seq_len(count))
  )
  terms <- c("group", if (batches > 1) "batch", if (with_age) "age", if (paired) "subject")
  design <- model.matrix(reformulate(terms), samples)
  effects <- matrix(rnorm(features * ncol(design), 0, 0.3), features) %*% diag(1 / apply(design, 2, max))
  sds <- 0.3 * sqrt(4 / rchisq(features, 4))
  values <- round(effects %*% t(design) + sds * matrix(rnorm(features * count), features), 2)
  values[runif(length(values)) < missing] <- NA
  fit <- eBayes(lmFit(values, design))
  tested <- 1 + seq_len(length(sizes) - 1)
  table <- topTable(fit, coef = tested, number = Inf, sort.by = "none")
  expected <- data.frame(effect = fit$coefficients[, 2], p = table$P.Value, prior_df = fit$df.prior, prior_variance = fit$s2.prior)
  rows <- rbind(
    cbind(matrix(NA, 4, 4), t(data.matrix(samples))),
    cbind(signif(as.matrix(expected), 9), values)
  )
  # The first four rows describe the samples; the first four columns hold limma's results.
  write.table(rows, gzfile(file.path(folder, paste0(name, ".csv.gz"))), sep = ",", na = "nan", row.names = FALSE, col.names = FALSE)
}

study("two_against_two", c(2, 2), 400)
study("three_groups", c(3, 5, 4), 100, batches = 2)
study("paired", c(6, 6), 100, paired = TRUE)
study("covariates_and_gaps", c(25, 9), 80, batches = 3, with_age = TRUE, missing = 0.1)
study("eighty_one_a_side", c(81, 81), 29, batches = 2)
study("two_thousand", c(1700, 300), 12, batches = 5, with_age = TRUE, missing = 0.05)
