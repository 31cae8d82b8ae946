# Arguments that survey takes as values for each row, and readers of what some options return.

values_by_row <- function(design, given) {
  if (inherits(given, "formula")) as.numeric(model.frame(given, design$variables)[[1]]) else rep(given, nrow(design$variables))
}

read_ttest_interval <- function(x) read_interval(matrix(as.numeric(x), 1, dimnames = list("estimate", c("lower", "upper"))))

# survey's separate ratios have no coef() or vcov(). Its predict() takes the strata as independent, and so does this.
as_one_estimate <- function(separate) {
  ratios <- vapply(separate$ratios, function(each) as.numeric(each$ratio), 0)
  variances <- vapply(separate$ratios, function(each) as.numeric(each$var), 0)
  names(ratios) <- as.character(separate$strata)
  covariance <- matrix(diag(variances, length(ratios)), length(ratios), dimnames = list(names(ratios), names(ratios)))
  structure(ratios, var = covariance, statistic = "ratio", class = "svystat")
}

read_ratios <- function(x) {
  if (inherits(x, "svyratio_separate")) x <- as_one_estimate(x)
  if (inherits(x, "svystat")) read_estimate(x) else read_ratio(x)
}

# With deff, svyratio gives no covariances, so it is asked for them apart.
svyratio_with_covariances <- function(..., deff) {
  ratios <- svyratio(..., deff = deff)
  ratios$vcov <- svyratio(..., covmat = TRUE)$vcov
  ratios
}
