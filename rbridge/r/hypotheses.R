# Tests of LB = K, which survey lacks. They take a subset of the rows and traces, as the method's description does,
# where the Python takes eigenvectors and eigenvalues.

adjust_pvalues <- function(p, method = "holm") {
  if (!endsWith(method, "sidak")) return(p.adjust(p, if (method == "lsd") "none" else method))
  # Sidak's adjustment is Bonferroni's on the scale of -log(1 - p), which has no ceiling.
  hazard <- -log1p(-p)
  if (method == "sidak") return(-expm1(-hazard * sum(!is.na(p))))
  left <- sum(!is.na(p)) + 1 - rank(p, na.last = "keep", ties.method = "min")
  sapply(p, function(each) if (is.na(each)) NA_real_ else -expm1(-max((hazard * left)[which(p <= each)])))
}

# A row of L and its constant. An expression is evaluated with each coefficient 1 in turn, and with all of them 0.
hypothesis_row <- function(row, names) {
  if (is.numeric(row)) return(c(row, 0))
  at <- function(values) eval(row, as.list(setNames(values, names)), baseenv())
  # A complex step keeps the multipliers apart from the constant, however large that is.
  c(apply(diag(1i, length(names)), 1, function(step) Im(at(step))), at(numeric(length(names))))
}

symmetrized <- function(m) (m + t(m)) / 2

first_independent <- function(columns, tolerance) {
  decomposition <- qr(columns, tol = tolerance)
  sort(decomposition$pivot[seq_len(decomposition$rank)])
}

# The rows that a singular covariance can test, or NULL if the choice of them would change the statistic.
testable_rows <- function(l, departures, covariance) {
  scale <- c(abs(l) %*% sqrt(diag(covariance)))
  scale[scale == 0] <- 1
  v <- l %*% covariance %*% t(l) / tcrossprod(scale)
  if (max(diag(v)) <= 1e-12) return(NULL)
  root <- suppressWarnings(chol(v, pivot = TRUE, tol = 1e-12))
  rows <- sort(attr(root, "pivot")[seq_len(attr(root, "rank"))])
  if (length(rows) == nrow(l)) return(rows)
  z <- departures / scale
  if (max(abs(z - v[, rows, drop = FALSE] %*% solve(v[rows, rows], z[rows]))) < 1e-8 * max(1, abs(z))) rows
}

f_result <- function(statistic, df, ddf) {
  list(statistic = statistic, df = df, ddf = ddf, pvalue = pf(statistic, df, ddf, lower.tail = FALSE))
}

joint_tests <- function(l, departures, vcov, vcov_srs, df) {
  of_rows <- function(covariance, rows) (l %*% covariance %*% t(l))[rows, rows, drop = FALSE]
  wald <- function(covariance, rows) {
    v <- of_rows(covariance, rows)
    mahalanobis(departures[rows] / sqrt(diag(v)), FALSE, cov2cor(v))
  }
  rows <- testable_rows(l, departures, vcov)
  r <- if (is.null(rows)) nrow(l) else length(rows)
  x2 <- if (is.null(rows)) NaN else wald(vcov, rows)
  out <- list(wald_chisq = chisq_result(x2, r), wald_f = list(df = r))
  if (df >= r && !is.na(x2)) out$wald_f <- f_result(x2 * (1 - (r - 1) / df) / r, r, df - r + 1)
  if (is.null(vcov_srs)) return(c(out, if (nrow(l) == 1) list(adjusted_chisq = out$wald_chisq, adjusted_f = out$wald_f)))
  rows <- testable_rows(l, departures, vcov_srs)
  if (is.null(rows) || all(row_variances(l, vcov) == 0)) return(out)
  scale <- tcrossprod(sqrt(diag(of_rows(vcov_srs, rows))))
  delta <- solve(of_rows(vcov_srs, rows) / scale, of_rows(vcov, rows) / scale)
  d <- sum(diag(delta))^2 / sum(delta * t(delta))
  ratio <- wald(vcov_srs, rows) / sum(diag(delta))
  eigenvalues <- Re(eigen(delta, only.values = TRUE)$values)
  deffs <- list(eigenvalues = without_rounding(eigenvalues, 1e-10 * max(eigenvalues)))
  c(out, list(adjusted_chisq = c(chisq_result(ratio * d, d), deffs), adjusted_f = c(f_result(ratio, d, d * df), deffs)))
}

row_variances <- function(l, vcov) {
  variances <- diag(l %*% vcov %*% t(l))
  variances * (variances > 1e-12 * c(abs(l) %*% sqrt(diag(vcov)))^2)
}

linear_hypothesis <- function(parts, rows, k, vcov.srs = parts$vcov_srs, df = parts$df, row.test = "F") {
  forms <- t(sapply(rows, hypothesis_row, names(parts$coef)))
  l <- forms[, -ncol(forms), drop = FALSE]
  k <- k - forms[, ncol(forms)]
  if (is.null(df)) df <- Inf
  if (df <= 0) stop("the design has no degrees of freedom")
  unit <- sweep(l, 2, pmax(apply(abs(l), 2, max), 1e-300), "/")
  kept <- first_independent(t(unit), 1e-11)
  if (length(first_independent(t(cbind(unit, k / max(abs(k), 1e-300))), 1e-11)) > length(kept)) {
    stop("the rows of the hypothesis contradict one another")
  }
  estimate <- without_rounding(c(l %*% parts$coef), 1e-14 * c(abs(l) %*% abs(parts$coef)))
  se <- sqrt(row_variances(l, parts[["vcov"]]))
  statistic <- ifelse(se > 0, ((estimate - k) / se)^2, NaN)
  p <- 2 * pt(-sqrt(statistic), if (row.test == "F") df else Inf)
  first <- sapply(seq_along(k), function(i) Position(function(j) qr(t(unit)[, c(j, i), drop = FALSE], 1e-11)$rank == 1, seq_len(i)))
  methods <- c("lsd", "bonferroni", "sidak", "holm", "holm_sidak")
  adjusted <- lapply(setNames(nm = methods), function(method) adjust_pvalues(p[unique(first)], method)[match(first, unique(first))])
  c(
    joint_tests(l[kept, , drop = FALSE], (estimate - k)[kept], parts[["vcov"]], vcov.srs, df),
    list(rows = data.frame(estimate, null = k, se, statistic, adjusted), multipliers = unname(l), names = as.list(names(parts$coef)))
  )
}

# What a test needs of a fitted model: coefficients, both covariances, and the design's degrees of freedom.
hypothesis_parts <- function(model) UseMethod("hypothesis_parts")

hypothesis_parts.svyglm <- function(model) {
  fit <- read_glm(model)
  p <- length(fit$coef)
  list(coef = fit$coef, vcov = matrix(fit$vcov, p), vcov_srs = model$naive.cov, df = model$df.residual + p - 1)
}
