# Confirming runs for differences in ordinal and loglinear models.

# The complementary log-log model is the log-log model of the reversed response, with every sign changed.
cloglog_by_reversal <- function(formula, design, ...) {
  reversed <- formula
  reversed[[2]] <- bquote(factor(.(formula[[2]]), rev(levels(as.factor(.(formula[[2]]))))))
  negated <- function(e) {
    if (!is.call(e)) return(e)
    if (identical(e[[1]], quote(offset))) bquote(offset(-(.(e[[2]])))) else as.call(lapply(e, negated))
  }
  reversed[[3]] <- negated(formula[[3]])
  fit <- svyolr_to_convergence(reversed, design, "loglog", ...)
  rows <- category_rows(formula, design, "cumulative", "cloglog")
  order <- c(seq_along(fit$coefficients), length(fit$coefficients) + rev(seq_along(fit$zeta)))
  for (part in c("var", "Hessian", "naive.cov")) {
    fit[[part]] <- matrix(fit[[part]][order, order], length(order), dimnames = rep(list(rows$model$names), 2))
  }
  fit$coefficients <- -fit$coefficients
  fit$zeta <- setNames(-rev(fit$zeta), tail(rows$model$names, length(fit$zeta)))
  fit[c("lev", "model_for", "data")] <- rows[c("levels", "model_for", "data")]
  fit$call <- as.call(list(as.name("cloglog_by_reversal"), formula = formula, design = design))
  fit$terms <- terms(formula, data = design$variables)
  fit
}

# The exact cauchit fit, given only after survey's deviance is shown to be that of a distribution cut off at 100.
cauchit_without_truncation <- function(formula, design) {
  fit <- svyolr_to_convergence(formula, design, "cauchit")
  rows <- category_rows(formula, design, "cumulative", "cauchit")
  cuts <- rows$model$eta(coef(fit))
  eta <- c(rows$model$predictors(coef(fit))$value)
  ends <- if (inherits(design, "svyrep.design")) pmax(pmin(cbind(-Inf, cuts, Inf), 100), -100) else cbind(-100 - eta, cuts, 100 - eta)
  truncated <- -2 * sum(rows$w * log(rowSums(rows$y * (pcauchy(ends[, -1]) - pcauchy(ends[, -ncol(ends)])))))
  scales <- c(mean(rows$w), mean(weights(design, "sampling")))
  if (min(abs(truncated / scales / fit$deviance - 1)) > 1e-9) stop("survey's cauchit deviance is not that of the truncated distribution")
  fit_by_formulas(formula, design, "cumulative", "cauchit")
}

# survey's fit, with each replicate refitted as the full sample was: under the same link, and to convergence.
replicates_with_link <- function(formula, design, method, ...) {
  fit <- svyolr_to_convergence(formula, design, method, ...)
  fit$var[] <- vcov(withReplicates(design, function(w, data) {
    arguments <- list(formula(fit$terms), data, as.vector(w), coef(fit), control = fit$control, method = method)
    refit <- suppressWarnings(do.call(MASS::polr, arguments))
    c(refit$coefficients, refit$zeta)
  }))
  fit$call[[1]] <- as.name("replicates_with_link")
  fit
}

deviance_of_complete_cases <- function(fit, formula, design) {
  w <- weights(design, "sampling")
  if (inherits(fit, "svyolr")) fit$deviance <- fit$deviance * mean(w) / mean(w[complete_rows(design, formula)])
  fit
}

weights_averaging_one <- function(design, formula) {
  scale <- mean(weights(design, "sampling")[complete_rows(design, formula)])
  if (!inherits(design, "svyrep.design")) {
    design$prob <- design$prob * scale
    return(design)
  }
  if (design$combined.weights) design$repweights <- as.matrix(design$repweights) / scale
  design$pweights <- design$pweights / scale
  design
}

# The same design, in which the factors of a formula have only the levels that its complete cases have.
with_used_levels <- function(design, formula, weighted = all.vars(formula)) {
  complete <- complete_rows(design, formula)
  for (name in intersect(all.vars(formula), names(Filter(is.factor, design$variables)))) {
    column <- design$variables[[name]]
    counted <- complete & (!name %in% weighted | weights(design, "sampling") != 0)
    design$variables[[name]] <- factor(column, levels(droplevels(column[counted])))
  }
  design
}

without_aliased_terms <- function(formula, design) {
  present <- regressors(formula, design$variables, weights(design, "sampling"), complete_rows(design, formula))$term_of
  formula <- formula(terms(formula, data = design$variables))
  for (label in attr(terms(formula), "term.labels")) {
    if (!any(vapply(present, identical, NA, term_key(label)))) formula <- update(formula, bquote(. ~ . - .(str2lang(label))))
  }
  formula
}

# Rao and Scott's (1984) tests between two of survey's loglinear fits, from its covariance of the table's proportions.
loglinear_tests <- function(one, other, integrate = FALSE) {
  fits <- list(one, other)[order(c(one$model$rank, other$model$rank))]
  columns <- lapply(fits, function(fit) model.matrix(fit$model))
  counts <- lapply(fits, function(fit) fitted(fit$model))
  together <- qr(do.call(cbind, columns))
  added <- do.call(cbind, columns)[, together$pivot[(fits[[1]]$model$rank + 1):together$rank], drop = FALSE]
  adjusted <- as.matrix(lm.wfit(columns[[1]], added, counts[[2]])$residuals)
  p <- as.numeric(coef(one$prob.table))
  multinomial <- (diag(p) - tcrossprod(p)) / sum(counts[[2]])
  delta <- solve(t(adjusted) %*% multinomial %*% adjusted, t(adjusted) %*% vcov(one$prob.table) %*% adjusted)
  effects <- Re(eigen(delta, symmetric = FALSE, only.values = TRUE)$values)
  df <- sum(effects)^2 / sum(effects^2)
  pvalues <- function(statistic) {
    tail <- function(method) pchisqsum(statistic, rep(1, length(effects)), effects, lower.tail = FALSE, method = method)
    first_order <- pchisq(statistic / mean(effects), length(effects), lower.tail = FALSE)
    c(if (integrate) tail("integration") else NA, first_order, pf(statistic / sum(effects), df, df * one$df.null, lower.tail = FALSE), tail("saddlepoint"))
  }
  deviance <- deviance(fits[[1]]) - deviance(fits[[2]])
  score <- sum((counts[[2]] - counts[[1]])^2 / counts[[1]])
  list(dev = list(dev = deviance, p = pvalues(deviance)), score = list(chisq = score, p = pvalues(score)), a = effects, p = length(effects))
}

ignoring_negligible_weights <- function(original) function(design, ...) {
  if (inherits(design, "survey.design2")) design$prob[design$prob > 1e99] <- Inf
  original(design, ...)
}

# Given a degree of freedom, survey gives the statistic and design effects. The model's own count then leaves no p-value.
test_without_df <- function(test, fit) {
  if (fit$df.residual > 0) stop("the model has residual degrees of freedom")
  test[c("ddf", "p")] <- list(fit$df.residual, NaN)
  test
}
