# What a result of ours shows beside its fields, from R's own numbers. `read` is what a reader made of `answer`.

# svyby lists its replicates group by group, and its estimates variable by variable.
replicates_in <- function(answer) {
  if (!inherits(answer, "svyby")) return(if (is.list(answer)) answer[["replicates"]])
  replicates <- attr(answer, "replicates")
  if (!is.null(replicates)) replicates[, t(matrix(seq_len(ncol(replicates)), attr(answer, "svyby")$nstats))]
}

derived_from_estimates <- function(estimates, se, answer) {
  cv <- as.numeric(cv(structure(estimates, var = se^2, class = "svystat"), warn = FALSE))
  table <- if (inherits(answer, "svyglm") && answer$df.residual > 0) summary(with_plain_residuals(answer))$coefficients
  list(
    cv = cv, `cv%` = 100 * cv, variance = se^2, `t value` = as.numeric(if (is.null(table)) estimates / se else table[, 3]),
    replicates = as.numeric(replicates_in(answer)), finite_part = if (is.list(answer)) as.numeric(answer[["finite_part"]])
  )
}

derived_from <- function(read, answer) {
  if (!is.list(read) || is.data.frame(read)) return(NULL)
  if (length(read[["se"]]) && length(read[["coef"]]) == length(read[["se"]])) {
    return(derived_from_estimates(as.numeric(read$coef), as.numeric(read$se), answer))
  }
  if (is.matrix(p <- read[["p"]])) {
    return(list(vcov = as.numeric(read[["v"]]), mean_deff = if (is.null(read[["deffs"]])) NaN else sum((1 - p) * read$deffs, na.rm = TRUE) / (length(p) - nrow(p))))
  }
  if (length(effects <- read[["eigenvalues"]])) {
    list(mean_deff = mean(effects), scaled_statistic = c(read[["statistic"]], read[["deviance"]], NaN)[1] / mean(effects))
  }
}
