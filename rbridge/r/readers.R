# Take the numbers out of survey's results. Nothing here computes an estimate.

read_nothing <- function(x) NULL

named_numbers <- function(x) setNames(as.numeric(x), if (length(names(x)) == length(x)) level_names(names(x)) else seq_along(x))

read_estimate <- function(x) {
  main <- if (is.list(x) && is.null(attr(x, "deff"))) x[[1]] else x
  has_deff <- !is.null(attr(main, "deff")) && !isFALSE(attr(main, "deff"))
  list(
    coef = named_numbers(coef(x)), se = as.numeric(SE(x)),
    vcov = as.numeric(vcov(x)), deff = if (has_deff) as.numeric(deff(main))
  )
}

read_interval <- function(x) {
  if (is.matrix(x)) matrix(x, ncol = 2, dimnames = dimnames(x)) else matrix(x, ncol = 2, dimnames = list("", names(x)))
}

read_table <- function(x) list(counts = as.numeric(x), levels = lapply(unname(dimnames(x)), function(each) as.list(level_names(each))))

read_htest <- function(x) {
  parameter <- as.numeric(x$parameter)
  list(
    method = x$method, statistic = as.numeric(x$statistic), pvalue = as.numeric(x$p.value),
    df = if (length(parameter)) parameter[1], ddf = if (length(parameter) > 1) parameter[2]
  )
}

# Without residual degrees of freedom, the summary of a model on replicates has no tests.
coefficients_of <- function(summary) {
  if (ncol(summary$coefficients) < 4) stop("the model has no residual degrees of freedom, so summary() gives no table")
  summary$coefficients
}

# survey's summary() stops at padded residuals.
with_plain_residuals <- function(fit) {
  if (inherits(fit$na.action, "exclude")) class(fit$na.action) <- "omit"
  fit
}

read_glm <- function(x) {
  x <- with_plain_residuals(x)
  estimates <- stats::coef(x)
  covariance <- vcov(x)
  if (nrow(covariance) > length(estimates)) covariance <- covariance[names(estimates), names(estimates)]
  list(
    coef = estimates, se = sqrt(diag(as.matrix(covariance))), vcov = as.numeric(covariance),
    pvalues = if (x$df.residual > 0) as.numeric(summary(x)$coefficients[, 4]) else NaN * estimates,
    df_resid = x$df.residual, deviance = x$deviance,
    aliased = as.list(names(which(is.na(x$coefficients))))
  )
}

read_term_test <- function(x) {
  if (!length(x$chisq) && !length(x$Ftest)) stop("survey gives no test here")
  list(
    method = paste("regTermTest for", paste(x$test.terms, collapse = ", ")),
    statistic = as.numeric(if (is.null(x$Ftest)) x$chisq else x$Ftest), df = x$df, ddf = x$ddf,
    pvalue = as.numeric(x$p), eigenvalues = if (!is.null(x$lambda)) Re(x$lambda)
  )
}
