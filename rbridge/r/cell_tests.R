# Tests of cell models, from the traces of the design-effect matrix where the Python takes its eigenvalues.

corrected_tests <- function(pearson, df, mean_deff = NaN, cv = if (df == 1 && !is.na(mean_deff)) 0 else NaN, bound = NaN,
                            alpha = 0.05, degf = Inf) {
  chisq <- function(x, df) if (!is.na(x)) list(statistic = x, df = df, pvalue = pchisq(x, df, lower.tail = FALSE))
  nu <- df / (1 + cv^2)
  critical <- if (df > 0) qchisq(alpha, df, lower.tail = FALSE) else NaN
  satterthwaite <- pearson / (mean_deff * (1 + cv^2))
  ratio <- pearson / (mean_deff * df)
  list(
    pearson = pearson, df = df, mean_deff = mean_deff, cv = cv, bound = bound, critical_value = critical,
    naive = chisq(pearson, df), first_order = chisq(pearson / mean_deff, df), second_order = chisq(satterthwaite, nu),
    second_order_f = if (!is.na(satterthwaite)) {
      list(statistic = ratio, df = nu, ddf = nu * degf, pvalue = if (degf > 0) pf(ratio, nu, nu * degf, lower.tail = FALSE))
    },
    conservative = chisq(pearson / bound, df),
    rescaled_second_order = satterthwaite * critical / qchisq(alpha, nu, lower.tail = FALSE),
    sizes = pchisq(c(1, mean_deff, bound) * critical / (mean_deff * (1 + cv^2)), nu, lower.tail = FALSE)
  )
}

# `contrast` has the covariance `design` under the design, and `srs` under product-multinomial sampling.
cell_tests <- function(fit, larger, smaller, contrast, design, srs, residual_covariance, statistic, alpha) {
  table <- fit$table
  df <- nrow(srs)
  if (df == 0) stop("the model is saturated")
  values <- sapply(c("pearson", "likelihood_ratio"), simplify = FALSE, function(name) {
    sum(by_cell_statistic(table, name, larger, smaller))
  })
  form <- function(covariance) if (is.null(contrast)) NaN else c(t(contrast) %*% scaled_inverse(covariance) %*% contrast)
  values$working_wald <- form(srs)
  if (is.na(values[[statistic]])) stop("a proportion is 0 or 1")
  bounds <- list(
    eigenvalue_bound = if (length(table$eigenvalues)) mean(table$eigenvalues[pmin(seq_len(df), length(table$eigenvalues))]),
    deff_bound = if (!is.null(table$deffs)) sum((1 - table$p) * table$deffs, na.rm = TRUE) / df
  )
  bound <- if (length(unlist(bounds))) min(unlist(bounds)) else NaN
  if (is.null(table$v)) {
    tests <- corrected_tests(values[[statistic]], df, bound = bound, alpha = alpha)
  } else {
    delta <- scaled_inverse(srs) %*% design
    mean_deff <- sum(diag(delta)) / df
    if (!isTRUE(mean_deff > 1e-12)) stop("the tested quantities have no variance")
    spread <- delta - diag(mean_deff, df)
    cv <- sqrt(max(sum(spread * t(spread)), 0) / df) / mean_deff
    tests <- corrected_tests(values[[statistic]], df, mean_deff, cv, bound, alpha, table$degf)
    tests$eigenvalues <- real_eigenvalues(delta)
    if (!is.null(contrast) && min(tests$eigenvalues) > 1e-12 * max(tests$eigenvalues, 1)) {
      tests$wald <- list(statistic = form(design), df = df, pvalue = pchisq(form(design), df, lower.tail = FALSE))
    }
  }
  tests[names(values)] <- values
  c(tests, bounds, list(standardized_residuals = standardized(fit, larger - smaller, residual_covariance)))
}

# Roberts' appendix, with E'G = 0; and Roberts, Rao and Kumar (2.16), with E'(dP/d link) as H'.
goodness_of_fit <- function(fit, statistic = "pearson", alpha = 0.05) {
  table <- fit$table
  scales <- sqrt(diag(fit$nabla))
  e <- scales * qr.Q(qr(fit$G * scales, tol = 0), complete = TRUE)[, -seq_len(ncol(fit$G)), drop = FALSE]
  contrast <- NULL
  if (all(table$p > 0)) {
    departures <- c(t(table$p - fit$g))
    if (!is.null(fit$model$link)) {
      gaps <- fit$model$link(table$p) - fit$model$eta(coef(fit))
      slopes <- fit$model$slopes(coef(fit))
      departures <- Reduce(`+`, lapply(seq_along(slopes), function(j) slopes[[j]] * rep(gaps[, j], each = ncol(fit$g))))
    }
    contrast <- t(e) %*% departures[fit$free]
  }
  design <- t(e) %*% fit$v[fit$free, fit$free] %*% e
  srs <- t(e) %*% scaled_inverse(fit$nabla) %*% e / table$n
  cell_tests(fit, table$p, fit$g, contrast, design, srs, residual_vcov(fit), statistic, alpha)
}

nested_test <- function(fit, test_terms, statistic = "pearson", alpha = 0.05) {
  tested <- is_tested(fit$model, test_terms)
  block <- function(m) m[tested, tested, drop = FALSE]
  # H2 of Roberts (2.27), by the inverse of a partitioned matrix.
  h2 <- fit$slopes %*% fit$naive.cov[, tested, drop = FALSE] %*% scaled_inverse(block(fit$naive.cov))
  cell_tests(
    fit, fit$g, fit$restricted(test_terms), coef(fit)[tested], block(fit$var), block(fit$naive.cov),
    h2 %*% block(fit$var) %*% t(h2), statistic, alpha
  )
}
