# Ordinal, multinomial and loglinear models on a design.

# What the formulas need of a model's rows. Rows outside `complete` get no weight.
category_rows <- function(formula, design, kind, link) {
  data <- design$variables
  complete <- complete_rows(design, formula)
  w <- as.vector(weights(design, "sampling"))
  y <- with_level_names(eval(formula[[2]], data, environment(formula)))
  levels <- levels(factor(y[complete & w != 0]))
  columns <- regressors(formula, data, w, complete)
  list(
    complete = complete, w = w[complete], levels = levels, aliased = aliased_names(kind, columns$aliased, levels),
    y = outer(as.character(y[complete]), levels, "==") + 0, model = linear_model(kind, link, columns, levels),
    model_for = function(data) linear_model(kind, link, columns$for_rows(data), levels),
    data = data[complete & has_weight(design), , drop = FALSE]
  )
}

# As in svyglm and svyolr, rows with missing values still count on replicate weights.
model_degf <- function(design, complete) degf(if (inherits(design, "svyrep.design")) design else design[complete, ])

# The pseudo-likelihood fit by its formulas; survey gives the variance of the scores' total, or of the replicates.
# The coefficients that `estimate` marks as `held` are taken as known.
fit_by_formulas <- function(formula, design, kind = "multinomial", link = "logit", estimate = finite_estimate) {
  rows <- category_rows(formula, design, kind, link)
  model <- rows$model
  theta <- estimate(model, rows$y * rows$w)
  free <- !seq_along(theta) %in% attr(theta, "held")
  attr(theta, "held") <- NULL
  deviance <- function(rows, theta) -2 * sum((rows$y * rows$w * log(rows$model$g(theta)))[rows$y * rows$w != 0]) / mean(rows$w)
  scores <- function(theta) {
    ratio <- ifelse(rows$y * rows$w != 0, 1 / model$g(theta), 0)
    rowsum(model$jacobian(theta) * c(t(ratio)), rep(seq_along(rows$w), each = length(rows$levels)))
  }
  # Differences along directions of unit expected information, so that the units of the predictors do not matter.
  p <- pmax(c(t(model$g(theta))), 1e-300)
  directions <- diag(length(theta))[, free, drop = FALSE]
  bread <- 0 * diag(length(theta))
  if (any(free)) {
    root <- qr.R(qr(model$jacobian(theta) %*% directions * sqrt(rep(rows$w / sum(rows$w), each = length(rows$levels)) / p), tol = 0))
    directions <- directions %*% backsolve(root, diag(sum(free)))
    gradient <- function(b) c(colSums(scores(theta + c(directions %*% b)) * rows$w) %*% directions)
    curvature <- if (kind == "multinomial") diag(sum(rows$w), sum(free)) else -numDeriv::jacobian(gradient, numeric(sum(free)), method.args = list(eps = 1e-3, r = 2))
    bread <- directions %*% solve(curvature) %*% t(directions)
  }
  refit <- function(w) {
    is_aliased <- qr(do.call(rbind, model$z) * sqrt(abs(w)), tol = 1e-10)$rank < length(theta)
    if (is_aliased) NA * theta else estimate(model, rows$y * w, start = theta)
  }
  if (inherits(design, "svyrep.design")) {
    covariance <- vcov(withReplicates(design, function(w, data) refit(as.vector(w)[rows$complete])))
  } else {
    design$variables$.row <- replace(cumsum(rows$complete), !rows$complete, 0)
    domain <- design[rows$complete, ]
    covariance <- vcov(svytotal(rbind(0, scores(theta) %*% bread)[domain$variables$.row + 1, , drop = FALSE], domain))
  }
  named <- function(m) matrix(as.numeric(m), length(theta), dimnames = list(model$names, model$names))
  design_df <- model_degf(design, rows$complete)
  structure(class = "formula_fit", list(
    coefficients = theta, var = named(covariance), naive.cov = named(bread * mean(rows$w)), lev = rows$levels,
    deviance = deviance(rows, theta), aliased = rows$aliased, degf = design_df,
    df.residual = design_df + length(rows$levels) - 1 - length(theta),
    model = model, data = rows$data, model_for = rows$model_for, formula = formula, design = design,
    counts = row_counts(design, rows$complete), refit = refit, influence = function() scores(theta) %*% bread,
    deviance_without = function(test_terms) {
      smaller <- update(formula(terms(formula, data = design$variables)), bquote(. ~ . - (.(test_terms[[2]]))))
      fewer <- category_rows(smaller, design[rows$complete, ], kind, link)
      deviance(fewer, estimate(fewer$model, fewer$y * fewer$w))
    }
  ))
}

svymultinom <- function(formula, design) fit_by_formulas(formula, design)

# survey's own fit, restarted from its answer with optim scaled to the problem, so that its numerical Hessian holds too.
# On a Taylor design, the log-log link is the one that survey calls "cloglog".
# regTermTest refits by this call, to which it adds a subset of NULL.
svyolr_to_convergence <- function(formula, design, method = "logistic", subset = NULL) {
  stopifnot(is.null(subset))
  name <- if (method == "loglog" && !inherits(design, "svyrep.design")) "cloglog" else method
  if (!is.factor(eval(formula[[2]], design$variables, environment(formula)))) formula[[2]] <- call("factor", formula[[2]])
  run <- function(...) do.call(svyolr, list(formula, design, method = name, ...))
  link <- if (method == "logistic") "logit" else method
  rows <- category_rows(formula, design, "cumulative", link)
  scales <- 1 / sqrt(colSums(rows$model$z[[1]]^2 * rows$w) / sum(rows$w))
  scales <- replace(scales, !is.finite(scales), 1)
  control <- list(reltol = 1e-16, maxit = 10000, parscale = scales, ndeps = rep(1e-5, length(scales)))
  # survey looks for aliased columns only when it makes its own start.
  fit <- if (length(rows$aliased)) run(control = control) else run(start = rows$model$start(rows$y * rows$w), control = control)
  fit$call <- as.call(list(as.name("svyolr_to_convergence"), formula = formula, design = design, method = method))
  fit$aliased <- rows$aliased
  fit$control <- control
  fit$degf <- model_degf(design, rows$complete)
  fit$naive.cov <- scaled_inverse(fit$Hessian) * mean(rows$w)
  fit$model_for <- rows$model_for
  fit[c("data", "formula", "design", "counts")] <- list(rows$data, formula, design, row_counts(design, rows$complete))
  fit
}

with_model_columns <- function(design, formula) {
  design$variables <- design$variables[intersect(names(design$variables), all.vars(terms(formula, data = design$variables)))]
  design
}

predict_for_rows <- function(fit, newdata = NULL, type = "response") {
  if (is.null(newdata)) newdata <- fit$data
  c(predict_categories(fit, newdata, type), list(levels = as.list(fit$lev), rows = as.integer(rownames(newdata))))
}

ordinal_term_test <- function(fit, ...) if (inherits(fit, "svyolr")) regTermTest(fit, ...) else formula_term_test(fit, ...)

read_loglinear <- function(x) {
  estimates <- coef(x)
  se <- sqrt(pmax(diag(as.matrix(vcov(x))), 0))
  list(
    coef = estimates, se = unname(se), vcov = as.numeric(vcov(x)), pvalues = unname(2 * pnorm(-abs(estimates / se))),
    df_resid = x$df.null, deviance = deviance(x), intercept = unname(coef(x, intercept = TRUE)[1]), df_deviance = degf(x),
    formula = gsub(".y.", "y", deparse1(formula(x$model)[-2]), fixed = TRUE)
  )
}

read_loglinear_anova <- function(x) {
  list(deviance = x$dev$dev, score = x$score$chisq, deviance_p = x$dev$p, score_p = x$score$p, df = x$p, eigenvalues = Re(x$a))
}

predict_loglinear <- function(fit, original, newdata = NULL, type = "response") {
  x <- model.matrix(fit$model)[, -1, drop = FALSE]
  p <- fitted(fit$model) / sum(fitted(fit$model))
  se <- delta_se(sweep(x, 2, colSums(x * p)), vcov(fit))
  cells <- original$model$data[-ncol(original$model$data)] # an update does not keep the whole table
  labels <- function(rows) do.call(paste, c(unname(as.list(rows[names(cells)])), sep = ", "))
  if (!is.null(newdata)) newdata <- y_hidden(newdata)
  chosen <- if (is.null(newdata)) do.call(order, unname(as.list(cells))) else match(labels(newdata), labels(cells))
  if (anyNA(chosen)) stop("a row of newdata is not a cell of the table")
  estimates <- setNames(if (type == "link") log(p) else p, labels(cells))
  list(coef = estimates[chosen], se = unname(if (type == "link") se else p * se)[chosen])
}

# A variable y goes by the name .y. inside survey, and the coefficients get its own name back.
y_hidden <- function(x) {
  if (inherits(x, "formula")) return(eval(do.call(substitute, list(x, list(y = quote(.y.)))), environment(x)))
  if (is.data.frame(x)) x$.y. <- x$y else x$variables$.y. <- x$variables$y
  x
}

y_restored <- function(fit) {
  restore <- function(names) gsub(".y.", "y", names, fixed = TRUE)
  names(fit$model$coefficients) <- restore(names(fit$model$coefficients))
  dimnames(fit$var) <- lapply(dimnames(fit$var), restore)
  fit
}

hypothesis_parts.svyolr <- function(model) hypothesis_parts.formula_fit(model)

hypothesis_parts.svyloglin <- function(model) {
  list(coef = coef(model), vcov = vcov(model), vcov_srs = loglinear_srs(model), df = model$df.null)
}

loglinear_srs <- function(fit) {
  scaled_inverse(crossprod(model.matrix(fit$model) * sqrt(fitted(fit$model))))[-1, -1, drop = FALSE]
}

named_as_in <- function(fit, test_terms) if (".y." %in% all.vars(terms(fit))) y_hidden(test_terms) else test_terms

loglinear_wald_test <- function(fit, test_terms, ...) regTermTest(fit, named_as_in(fit, test_terms), ...)

# survey gives a loglinear model the Wald test only; the working tests are from their formulas.
loglinear_working_test <- function(fit, test_terms, ...) {
  labels <- attr(terms(fit), "term.labels")[attr(model.matrix(fit$model), "assign")]
  parts <- structure(class = "formula_fit", list(
    coefficients = coef(fit), var = vcov(fit), naive.cov = loglinear_srs(fit), deviance = deviance(fit),
    df.residual = fit$df.null, model = list(terms = lapply(labels, term_key)),
    deviance_without = function(terms) deviance(update(fit, eval(bquote(~ . - (.(terms[[2]]))))))
  ))
  formula_term_test(parts, named_as_in(fit, test_terms), ...)
}
