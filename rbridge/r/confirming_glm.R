# Confirming runs for differences in generalized linear models.

# Every model of this response then uses the same rows, and scales the weights alike.
with_complete_responses <- function(design, formula) {
  design$variables[!complete_rows(design, formula), all.vars(formula[[2]])] <- NA
  design
}

# glm.fit's own steps, from the overall mean, each halved until the deviance does not rise.
fit_with_step_halving <- function(x, y, weights, ..., offset = NULL, family, start = NULL) {
  if (is.null(offset)) offset <- numeric(nrow(x))
  response <- if (is.factor(y)) as.numeric(y != levels(y)[1]) else as.numeric(y)
  known <- function(coefficients) replace(coefficients, is.na(coefficients), 0)
  deviance <- function(coefficients) {
    eta <- c(x %*% coefficients) + offset
    mu <- family$linkinv(eta)
    if (!family$valideta(eta) || !family$validmu(mu)) return(Inf)
    sum(family$dev.resids(response, mu, weights))
  }
  if (is.null(start)) start <- known(lm.wfit(x, family$linkfun(weighted.mean(response, weights)) - offset, weights)$coefficients)
  for (iteration in 1:1000) {
    fit <- suppressWarnings(glm.fit(x, y, weights, start, offset = offset, family = family, control = glm.control(maxit = 1), intercept = "(Intercept)" %in% colnames(x)))
    step <- known(fit$coefficients) - start
    before <- deviance(start)
    reach <- max(abs(x %*% step))
    if (reach < 1e-11 * max(abs(x %*% start))) break
    for (halving in 1:60) if (isTRUE(deviance(start + step) <= before * (1 + 1e-15))) break else step <- step / 2
    if (deviance(start + step / 2) < deviance(start + step) * (1 - 1e-15)) step <- step / 2 # it would circle slowly
    if (before - deviance(start + step) < 1e-13 * before && reach > 0.01) break # separation
    start <- start + step
  }
  fit
}

# survey's fit, with each replicate fitted by the same method as the full sample; with `trials`, on the same weights too.
svyglm_refitting_replicates <- function(formula, design, ..., method, trials = FALSE) {
  call <- match.call()
  fit <- eval(`[[<-`(call[names(call) != "trials"], 1, quote(svyglm)), parent.frame())
  x <- model.matrix(fit)[, names(coef(fit)), drop = FALSE]
  rows <- match(rownames(x), rownames(design$variables))
  sizes <- if (trials) rowSums(model.response(fit$model)) else 1
  start <- if (is.null(open_in_glm(fit, x, fit$prior.weights))) coef(fit) # from far out, glm would stop at once
  fit$cov.unscaled[] <- vcov(withReplicates(design, function(w, data) {
    w <- as.vector(w)[rows] * sizes
    if (!any(w != 0)) return(NA * coef(fit))
    method(x, fit$y, weights = w / mean(w), offset = fit$offset, family = fit$family, start = start)$coefficients
  }))
  fit$call[[1]] <- call[[1]]
  fit$call$trials <- trials
  fit
}

# glm.fit leaves out rows of negative weight. From its fit, this solves the score equations with them.
keeping_negative_weights <- function(original) function(x, y, weights = NULL, ..., offset = NULL, family = gaussian()) {
  if (!any(weights < 0)) return(original(x, y, weights, ..., offset = offset, family = family))
  fit <- original(x, y, pmax(weights, 0), ..., offset = offset, family = family)
  if (is.null(offset)) offset <- 0
  kept <- !is.na(fit$coefficients)
  signed <- as.vector(weights) * if (NCOL(y) == 2) rowSums(y) else 1
  response <- if (NCOL(y) == 2) y[, 1] / pmax(rowSums(y), 1e-300) else if (is.factor(y)) y != levels(y)[1] else y
  decomposition <- qr(as.matrix(x)[, kept, drop = FALSE], tol = 0)
  basis <- qr.Q(decomposition)
  eta <- fit$linear.predictors
  for (iteration in 1:500) {
    gain <- signed * family$mu.eta(eta) / family$variance(mu <- family$linkinv(eta))
    step <- c(basis %*% solve(crossprod(basis, basis * gain * family$mu.eta(eta)), crossprod(basis, gain * (response - mu)), tol = 0))
    eta <- eta + step
    flat <- abs(sum(step * gain * (response - mu))) < 1e-13 * sum(abs(signed)) && max(abs(step)) > 0.1 # separation
    if (flat || max(abs(step)) <= 1e-13 * max(abs(eta))) break
  }
  fit$coefficients[kept] <- qr.coef(decomposition, eta - offset)
  fit$linear.predictors <- eta
  fit
}

gaussian_aic <- function(fit, k = 2, ...) {
  size <- sum(fit$prior.weights)
  dispersion <- fit$deviance / size
  slopes <- setdiff(names(coef(fit)), "(Intercept)")
  squares <- numeric(nrow(fit$survey.design))
  squares[match(names(fit$y), rownames(fit$survey.design$variables))] <- (fit$y - fit$fitted.values)^2
  penalty <- as.numeric(vcov(svymean(squares, fit$survey.design))) * size / (2 * dispersion^2)
  if (length(slopes)) {
    naive <- stats::summary.glm(fit)$cov.unscaled[slopes, slopes, drop = FALSE]
    penalty <- penalty + sum(diag(solve(naive, vcov(fit)[slopes, slopes, drop = FALSE]))) / dispersion
  }
  c(eff.p = penalty, AIC = size * (log(2 * pi * dispersion) + 1) + k * penalty, deltabar = penalty / (length(slopes) + 1))
}

# glm's own predictions, which heed offsets, aliased columns and missing values, with survey's covariance.
predict_as_glm <- function(fit, newdata = NULL, type = "link", vcov = FALSE) {
  if (is.null(newdata)) newdata <- fit$survey.design$variables[names(fit$y), , drop = FALSE]
  eta <- suppressWarnings(stats::predict.glm(fit, newdata))
  terms <- delete.response(terms(fit))
  frame <- model.frame(terms, newdata, xlev = fit$xlevels, na.action = na.pass)
  slopes <- model.matrix(terms, frame, contrasts.arg = fit$contrasts)[, names(coef(fit)), drop = FALSE]
  slopes <- slopes * ifelse(is.na(eta), NA, if (type == "response") fit$family$mu.eta(replace(eta, is.na(eta), 0)) else 1)
  covariance <- slopes %*% stats::vcov(fit)[colnames(slopes), colnames(slopes)] %*% t(slopes)
  predicted <- if (type == "response") fit$family$linkinv(eta) else eta
  structure(predicted, names = names(eta), var = if (vcov) covariance else diag(covariance), class = "svystat")
}

taking_t_quantiles_directly <- function(original) function(object, ...) {
  given <- list(...)
  if (!inherits(object, "svyglm") || !is.null(given$method)) return(original(object, ...))
  interval <- function(parm = NULL, level = 0.95, ddf = object$df.residual, ...) wald_interval(object, parm, level, ddf)
  interval(...)
}

# The test of the constraints that turn the larger of survey's fits into the smaller, on the larger one's own covariance.
nested_models_test <- function(one, other, test = "F", method = "LRT") {
  fits <- list(one, other)[order(-lengths(list(coef(one), coef(other))))]
  x <- lapply(fits, function(fit) model.matrix(fit)[, names(coef(fit)), drop = FALSE])
  constraints <- t(MASS::Null(qr.coef(qr(x[[1]]), x[[2]])))
  tested <- paste0("constraint", seq_len(nrow(constraints)))
  of_constraints <- function(covariance) constraints %*% covariance %*% t(constraints)
  parts <- structure(class = "formula_fit", list(
    coefficients = setNames(c(constraints %*% coef(fits[[1]])), tested), var = of_constraints(vcov(fits[[1]])),
    naive.cov = of_constraints(fits[[1]]$naive.cov), model = list(terms = rep(list("constraints"), length(tested))),
    deviance = deviance(fits[[1]]), deviance_without = function(terms) deviance(fits[[2]])
  ))
  formula_term_test(parts, ~constraints, df = if (test == "F") fits[[1]]$df.residual else Inf, method = method)
}
