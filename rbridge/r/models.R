# What every model is asked beside its coefficients: its rows and terms, tests of those terms, and pooling.

# The design that svyglm was given. The fit itself keeps only the complete cases.
domain_of <- function(fit) eval(fit$call$design, globalenv())

row_counts <- function(design, complete) list(nobs = sum(complete & has_weight(design)), rows_left_out = sum(!complete & has_weight(design)))

read_counted_glm <- function(x) c(read_glm(x), row_counts(domain_of(x), complete_rows(domain_of(x), formula(terms(x)))))

# The complete rows of a model, or the cells of its table: their `data`, their model `frame` and their weights `w`.
model_rows <- function(fit) {
  formula <- if (inherits(fit, "svyglm")) formula(terms(fit)) else fit$formula
  if (length(formula) == 3 && deparse1(formula[[2]]) %in% labels(terms(formula, allowDotAsName = TRUE))) {
    formula <- update(formula, bquote(. ~ . - .(formula[[2]]))) # a fit leaves out a predictor that is its response
  }
  if (!is.null(fit$table)) {
    frame <- frame_with_columns(terms(formula, data = fit$table$cells), fit$table$cells)
    return(list(formula = formula, data = fit$table$cells, frame = frame, w = fit$table$w))
  }
  design <- if (inherits(fit, "svyglm")) domain_of(fit) else fit$design
  complete <- complete_rows(design, formula)
  frame <- model.frame(formula, design$variables, na.action = na.pass)
  list(
    formula = formula, design = design, complete = complete, data = design$variables[complete, , drop = FALSE],
    frame = structure(frame[complete, , drop = FALSE], terms = attr(frame, "terms")), w = as.vector(weights(design, "sampling"))[complete]
  )
}

# For each coefficient, the variables of its term. An intercept or a threshold has none.
coefficient_terms <- function(fit) {
  if (inherits(fit, "svyolr")) return(fit$model_for(fit$data)$terms)
  if (inherits(fit, "formula_fit")) return(fit$model$terms)
  model <- if (inherits(fit, "svyloglin")) fit$model else fit
  keys <- c(list(character()), lapply(attr(terms(model), "term.labels"), term_key))[attr(model.matrix(model), "assign") + 1]
  keys <- lapply(keys[!is.na(model$coefficients)], function(key) gsub(".y.", "y", key, fixed = TRUE))
  if (inherits(fit, "svyloglin")) keys[-1] else keys
}

of_rows_with_weight <- function(fit, values) {
  design <- domain_of(fit)
  values <- setNames(as.numeric(values), rownames(fit$model))
  values[names(values) %in% rownames(design$variables)[has_weight(design)]]
}

wald_chisq <- function(estimates, covariance, tested) {
  if (!any(tested)) return(0)
  block <- covariance[tested, tested, drop = FALSE]
  if (anyNA(block) || any(diag(block) <= 0) || rcond(cov2cor(block)) < 1e-13) return(NaN)
  c(estimates[tested] %*% scaled_inverse(block) %*% estimates[tested])
}

# A test of type 2 is what the term adds to the Wald statistic of the terms that contain it.
tests_of_terms <- function(fit, read, terms, type, statistic) {
  own_terms <- coefficient_terms(fit)
  covariance <- matrix(read$vcov, length(read$coef))
  keys <- lapply(terms, function(each) term_key(attr(terms(each), "term.labels")))
  if (type == 3 && "(Intercept)" %in% names(read$coef)) keys <- c(list(`(Intercept)` = character()), keys)
  tests <- lapply(keys, function(key) {
    own <- if (length(key)) vapply(own_terms, identical, NA, key) else names(read$coef) == "(Intercept)"
    relatives <- type == 2 & !own & vapply(own_terms, function(other) all(key %in% other), NA)
    chisq <- wald_chisq(read$coef, covariance, own | relatives) - wald_chisq(read$coef, covariance, relatives)
    ddf <- if (statistic == "F" && !is.nan(chisq)) read$df_resid
    if (is.null(ddf)) return(list(statistic = chisq, df = sum(own), pvalue = pchisq(chisq, sum(own), lower.tail = FALSE)))
    list(statistic = chisq / sum(own), df = sum(own), ddf = ddf, pvalue = if (ddf > 0) pf(chisq / sum(own), sum(own), ddf, lower.tail = FALSE) else NaN)
  })
  Filter(function(test) test$df > 0, tests)
}

# mitools comes with survey. A share of missing information below 1e-12 is rounding error, and counts as 0.
# An estimate whose standard error is rounding error has no degrees of freedom.
pool_results <- function(fits, readers, df.complete = Inf, combine = mitools::MIcombine) {
  reads <- Map(function(fit, reader) reader(fit), fits, readers)
  is_joint <- !any(vapply(reads, function(read) is.null(read$vcov), NA))
  covariances <- lapply(reads, function(read) if (is_joint) matrix(read$vcov, length(read$coef)) else diag(read$se^2, length(read$se)))
  estimates <- lapply(reads, function(read) unname(read$coef))
  on_log <- isTRUE(reads[[1]][["kind"]] %in% c("ratio", "odds ratio"))
  if (on_log) {
    covariances <- Map(function(covariance, ratios) covariance / tcrossprod(ratios), covariances, estimates)
    estimates <- lapply(estimates, log)
  }
  centre <- Reduce(`+`, estimates) / length(estimates)
  within <- diag(Reduce(`+`, covariances)) / length(estimates)
  is_alike <- (1 + 1 / length(estimates)) * apply(do.call(rbind, estimates), 2, var) <= 1e-12 * within
  estimates <- lapply(estimates, function(each) ifelse(is_alike %in% TRUE, centre, each))
  found <- combine(estimates, covariances, df.complete = df.complete)
  is_fixed <- !(sqrt(diag(as.matrix(found$variance))) > 1e-12 * abs(centre)) %in% TRUE
  found$df[is_fixed] <- found$missinfo[is_fixed] <- NaN
  if (on_log) found[c("coefficients", "variance")] <- list(exp(found$coefficients), found$variance * tcrossprod(exp(found$coefficients)))
  structure(class = c("pooled", "svystat"), setNames(as.numeric(found$coefficients), names(reads[[1]]$coef)), statistic = "pooled",
    var = matrix(found$variance, length(centre), dimnames = rep(list(names(reads[[1]]$coef)), 2)),
    parts = list(
      fits = fits, first = reads[[1]], estimates = estimates, covariances = covariances, is_joint = is_joint, on_log = on_log, complete = df.complete,
      df = as.numeric(found$df), missing = as.numeric(found$missinfo), nobs = if (!is.null(reads[[1]]$nobs)) min(vapply(reads, `[[`, 0, "nobs"))
    )
  )
}

read_pooled <- function(x) {
  parts <- attr(x, "parts")
  read <- read_estimate(x)
  if (!parts$is_joint) read$vcov <- NULL
  t <- unname(if (parts$on_log) log(read$coef) * read$coef else read$coef) / read$se
  c(read, list(df = parts$df, missing_information = parts$missing, t = t, pvalues = unname(2 * pt(-abs(t), parts$df)), nobs = parts$nobs, first = parts$first))
}

pooled_interval <- function(x, parm = NULL, level = 0.95) {
  read <- read_pooled(x)
  reach <- outer(read$se * qt((1 + level) / 2, read$df), c(lower = -1, upper = 1))
  limits <- if (attr(x, "parts")$on_log) read$coef * exp(reach / read$coef) else read$coef + reach
  rownames(limits) <- names(read$coef)
  if (is.null(parm)) limits else limits[parm, , drop = FALSE]
}

# D1: Li, Raghunathan and Rubin (1991), with the degrees of freedom of Reiter (2007), equations (1) and (2).
pooled_term_test <- function(x, test_terms, null = 0, df = attr(x, "parts")$complete, ...) {
  parts <- attr(x, "parts")
  tested <- is_tested(list(terms = coefficient_terms(parts$fits[[1]])), test_terms)
  k <- sum(tested)
  m <- length(parts$fits)
  within <- (Reduce(`+`, parts$covariances) / m)[tested, tested, drop = FALSE]
  has_no_variance <- all(diag(within) <= 1e-24 * max(as.numeric(x)[tested]^2))
  if (has_no_variance || rcond(cov2cor(within)) < 1e-13) stop("the covariance of the tested coefficients is singular")
  r <- (1 + 1 / m) * sum(scaled_inverse(within) * var(do.call(rbind, parts$estimates)[, tested, drop = FALSE])) / k
  statistic <- wald_chisq(as.numeric(x)[tested] - null, within, rep(TRUE, k)) / (k * (1 + r))
  t <- k * (m - 1)
  ddf <- if (t > 4) 4 + (t - 4) * (1 + (1 - 2 / t) / r)^2 else (m - 1) * (k + 1) * (1 + 1 / r)^2 / 2
  if (is.finite(df)) {
    v <- (df + 1) / (df + 3) * df
    a <- r * t / (t - 2)
    two <- v - 2 * (1 + a)
    four <- v - 4 * (1 + a)
    ddf <- if (t <= 4 || four <= 0) {
      1 / (1 / ddf + (1 + r) / v)
    } else {
      z <- 1 / four + a^2 * two / ((1 + a)^2 * four) / (t - 4) +
        (8 * a^2 * two / ((1 + a) * four^2) + 4 * a^2 / ((1 + a) * four)) / (t - 4) +
        (4 * a^2 / (four * two) + 16 * a^2 * two / four^3) / (t - 4) + 8 * a^2 / four^2 / (t - 4)
      4 + 1 / z
    }
  }
  list(test.terms = attr(terms(test_terms), "term.labels"), Ftest = statistic, df = k, ddf = ddf, p = pf(statistic, k, ddf, lower.tail = FALSE))
}
