# Stand-ins for confirming runs: each removes one known difference, using survey's own estimates.

complete_cases <- function(design, formula) design[complete_rows(design, formula), ]

# Every model of this response then uses the same rows, and scales the weights alike.
with_complete_responses <- function(design, formula) {
  design$variables[!complete_rows(design, formula), all.vars(formula[[2]])] <- NA
  design
}

complete_variables <- function(formula, design) {
  variables <- as.list(attr(terms(formula), "variables"))[-1]
  counted <- weights(design, "sampling") != 0
  complete <- Filter(function(each) !anyNA(eval(each, design$variables)[counted]), variables)
  as.formula(call("~", Reduce(function(left, right) call("+", left, right), complete)))
}

weights_alone <- function(design) svydesign(~1, weights = weights(design, "sampling"), data = design$variables)

rows_with_weight <- function(design) design[weights(design, "sampling") != 0, ]

post_stratify_with_negligible_weights <- function(design, ...) {
  weightless <- is.infinite(design$prob)
  design$prob[weightless] <- 1e100
  design <- postStratify(design, ...)
  design$prob[weightless] <- Inf
  design
}

# A row without weight adds nothing, so any value can stand in for its missing one.
filled_outside_domain <- function(design, ...) {
  outside <- weights(design, "sampling") == 0
  for (name in intersect(unlist(lapply(list(...), all.vars)), names(design$variables))) {
    column <- design$variables[[name]]
    design$variables[[name]][outside & is.na(column)] <- column[!outside & !is.na(column)][1]
  }
  design
}

with_every_row_replicated <- function(design) {
  design$selfrep <- NULL
  design
}

# The coefficients that further iterations move far while the deviance stands still: for the sampling
# weights, and for any replicate's.
separation_in <- function(fit) {
  design <- fit$survey.design
  x <- model.matrix(fit)
  diverges <- function(weights) {
    refit <- function(...) suppressWarnings(glm.fit(x, fit$y, weights / mean(weights), offset = fit$offset, family = fit$family, ...))
    first <- refit(control = glm.control(1e-7, 100))
    second <- refit(control = glm.control(1e-11, 100))
    flat <- first$deviance - second$deviance < 1e-5 * (first$deviance + 0.1)
    if (!flat || max(abs(second$linear.predictors - first$linear.predictors)) <= 0.1) return(character())
    # A coefficient has no finite estimate if the rows that stand still cannot estimate it.
    still <- weights != 0 & abs(second$linear.predictors - first$linear.predictors) < 1e-3
    lengths <- pmax(sqrt(colSums(x^2)), 1e-300)
    decomposition <- svd(rbind(t(t(x[still, , drop = FALSE]) / lengths), 0 * diag(ncol(x))))
    colnames(x)[rowSums(decomposition$v[, decomposition$d < 1e-10, drop = FALSE]^2) > 1e-12]
  }
  replicates <- if (inherits(design, "svyrep.design")) {
    columns <- weights(design, "analysis")[match(rownames(x), rownames(design$variables)), , drop = FALSE]
    lapply(which(colSums(columns != 0) > 0), function(replicate) diverges(columns[, replicate]))
  }
  list(sample = as.list(diverges(fit$prior.weights)), replicates = as.list(unique(unlist(replicates))))
}

# glm.fit's own steps, from the overall mean, each halved until the deviance does not rise.
fit_with_step_halving <- function(x, y, weights, ..., offset = NULL, family, start = NULL) {
  if (is.null(offset)) offset <- numeric(nrow(x))
  response <- if (is.factor(y)) as.numeric(y != levels(y)[1]) else as.numeric(y)
  known <- function(coefficients) replace(coefficients, is.na(coefficients), 0)
  deviance <- function(coefficients) {
    eta <- c(x %*% coefficients) + offset
    if (!family$valideta(eta) || !family$validmu(mu <- family$linkinv(eta))) return(Inf)
    sum(family$dev.resids(response, mu, weights))
  }
  if (is.null(start)) start <- known(lm.wfit(x, family$linkfun(weighted.mean(response, weights)) - offset, weights)$coefficients)
  for (iteration in 1:1000) {
    fit <- suppressWarnings(glm.fit(x, y, weights, start, offset = offset, family = family, control = glm.control(maxit = 1), intercept = "(Intercept)" %in% colnames(x)))
    step <- known(fit$coefficients) - start
    before <- deviance(start)
    if (max(abs(x %*% step)) < 1e-11 * max(abs(x %*% start))) break
    for (halving in 1:60) if (isTRUE(deviance(start + step) <= before * (1 + 1e-15))) break else step <- step / 2
    if (before - deviance(start + step) < 1e-13 * before && max(abs(x %*% step)) > 0.01) break # separation
    start <- start + step
  }
  fit
}

# survey's fit, with each replicate fitted by the same method as the full sample.
svyglm_refitting_replicates <- function(formula, design, ..., method) {
  call <- match.call()
  fit <- eval(`[[<-`(call, 1, quote(svyglm)), parent.frame())
  x <- model.matrix(fit)[, names(coef(fit)), drop = FALSE]
  rows <- match(rownames(x), rownames(design$variables))
  fit$cov.unscaled[] <- vcov(withReplicates(design, function(w, data) {
    w <- as.vector(w)[rows]
    if (!any(w != 0)) return(NA * coef(fit))
    method(x, fit$y, weights = w / mean(w), offset = fit$offset, family = fit$family, start = coef(fit))$coefficients
  }))
  fit$call[[1]] <- call[[1]]
  fit
}

# survey has no argument for the tolerance of its saddlepoint, so it gets a stricter uniroot while `code` runs.
with_exact_roots <- function(code) {
  imports <- parent.env(asNamespace("survey"))
  use <- function(solver) {
    unlockBinding("uniroot", imports)
    assign("uniroot", solver, imports)
    lockBinding("uniroot", imports)
  }
  on.exit(use(stats::uniroot))
  use(function(..., tol) stats::uniroot(..., tol = 1e-300))
  code
}

text_as_factors <- function(design) {
  text <- vapply(design$variables, is.character, NA)
  design$variables[text] <- lapply(design$variables[text], factor)
  design
}

svyby_linearized <- function(formula, by, design, FUN, ..., covmat) {
  stopifnot(identical(FUN, svymean) || identical(FUN, svytotal))
  result <- svyby(formula, by, design, FUN, ...)
  frame <- model.frame(formula, design$variables, na.action = na.pass)
  values <- do.call(cbind, lapply(frame, function(each) {
    if (is.numeric(each)) each else outer(each, if (is.logical(each)) c(FALSE, TRUE) else levels(as.factor(each)), "==") + 0
  }))
  group <- as.character(interaction(model.frame(by, design$variables, na.action = na.pass)))
  w <- weights(design, "sampling")
  linearized <- do.call(cbind, lapply(seq_len(ncol(values)), function(column) {
    vapply(rownames(result), function(name) {
      inside <- group %in% name & complete.cases(values)
      x <- ifelse(inside, values[, column], 0)
      if (identical(FUN, svytotal)) x else inside * (x - sum(w * x) / sum(w * inside)) / sum(w * inside)
    }, w)
  }))
  structure(result, var = vcov(svytotal(unname(linearized), design)))
}

with_degf_recomputed <- function(design) {
  design$degf <- NULL
  design
}

rows_of <- function(table, rows) table[rows, , drop = FALSE]

as_indicator <- function(values) if (is.factor(values) || is.character(values)) as.integer(as.factor(values)) - 1 else values

numbered_levels <- function(values) {
  values <- as.factor(values)
  `levels<-`(values, sprintf("%06d", seq_len(nlevels(values))))
}

with_limits <- function(proportion, limits) structure(proportion, ci = limits)

wilson_interval <- function(formula, design, method, level = 0.95, df = degf(design), ...) {
  proportion <- svyciprop(formula, design, method = "mean", ...)
  p <- as.numeric(proportion)
  size <- p * (1 - p) / as.numeric(vcov(proportion))
  critical <- qt((1 + level) / 2, df)
  # The two roots of (p - x)^2 = critical^2 x (1 - x) / size.
  roots <- if (is.finite(size * critical)) sort(Re(polyroot(c(p^2, -2 * p - critical^2 / size, 1 + critical^2 / size))))
  with_limits(proportion, if (is.null(roots)) c(NaN, NaN) else roots)
}

# The interval that survey reads off a spline through the profile, solved for exactly.
likelihood_interval <- function(formula, design, method, level = 0.95, df = degf(design), ...) {
  proportion <- svyciprop(formula, design, method = "mean", ...)
  fit <- eval(bquote(svyglm(.(formula[[2]]) ~ 1, design, family = quasibinomial(), method = fit_to_convergence, control = glm.control(1e-15, 100))))
  p <- as.numeric(proportion)
  allowed <- qt((1 + level) / 2, df)^2 * as.numeric(vcov(fit)) * p * (1 - p)
  excess <- function(x) 2 * (p * log(p / x) + (1 - p) * log((1 - p) / (1 - x))) - allowed
  root <- function(range) tryCatch(uniroot(excess, range, tol = 1e-15)$root, error = function(condition) NaN)
  with_limits(proportion, c(root(c(1e-300, p)), root(c(p, 1 - 1e-16))))
}

# The rules as survey's vignette "Estimating quantiles" defines them.
quantile_rule <- function(rule) {
  function(x, w, p) {
    sorted <- order(x[w != 0])
    x <- x[w != 0][sorted]
    w <- w[w != 0][sorted]
    last <- length(x)
    total <- sum(w)
    if (last == 1) return(x)
    positions <- switch(rule,
      hf4 = cumsum(w) / total, hf5 = (cumsum(w) - w / 2) / total, hf6 = cumsum(w) / (total + w[last]),
      hf7 = (cumsum(w) - w) / (total - w[last]), hf8 = (cumsum(w) - w / 3) / (total + w[last] / 3),
      hf9 = (cumsum(w) - 3 * w / 8) / (total + w[last] / 4)
    )
    if (!is.null(positions)) return(approx(positions, x, p, rule = 2)$y)
    values <- unique(x)
    reached <- vapply(values, function(value) sum(w[x <= value]) / total, 0)
    at <- which(reached >= p - 1e-13)[1]
    following <- values[min(at + 1, length(values))]
    if (abs(reached[at] - p) > 1e-13 || rule %in% c("math", "hf1")) return(values[at])
    if (rule == "hf3") (if (at %% 2 == 0) values[at] else following) else (values[at] + following) / 2
  }
}

gaussian_aic <- function(fit, k = 2) {
  size <- sum(fit$prior.weights)
  dispersion <- fit$deviance / size
  slopes <- setdiff(names(coef(fit)), "(Intercept)")
  squares <- numeric(nrow(fit$survey.design))
  squares[match(names(fit$y), rownames(fit$survey.design$variables))] <- (fit$y - fit$fitted.values)^2
  penalty <- as.numeric(vcov(svymean(squares, fit$survey.design))) * size / (2 * dispersion^2)
  if (length(slopes)) {
    naive <- stats::summary.glm(fit)$cov.unscaled[slopes, slopes, drop = FALSE]
    penalty <- penalty + sum(diag(solve(naive, vcov(fit)[slopes, slopes]))) / dispersion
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
  structure(if (type == "response") fit$family$linkinv(eta) else eta, names = names(eta), var = if (vcov) covariance else diag(covariance))
}
