# Models for the probabilities of a categorical response, which survey lacks. They are written from the papers'
# definitions and differentiated numerically, where the Python has analytic derivatives and Newton's method.
# A model is a list: names, terms, start, g(theta) (rows x levels) and jacobian(theta) (a row for each row and level).

latent_cdf <- function(link) {
  extreme <- function(u, lower) if (lower) -expm1(-exp(u)) else exp(-exp(u))
  switch(link,
    logit = function(u, lower) plogis(u, lower.tail = lower),
    probit = function(u, lower) pnorm(u, lower.tail = lower),
    cauchit = function(u, lower) pcauchy(u, lower.tail = lower),
    cloglog = extreme,
    loglog = function(u, lower) extreme(-u, !lower)
  )
}

# The map from linear predictors (rows x levels - 1) to probabilities, and back.
response_map <- function(kind, link) {
  cdf <- latent_cdf(link)
  quantile <- if (link == "loglog") function(p) -log(-log(p)) else make.link(link)$linkfun
  switch(kind,
    binary = list(to = function(eta) cbind(cdf(eta, FALSE), cdf(eta, TRUE)), from = function(p) cbind(quantile(p[, 2]))),
    multinomial = list(
      to = function(eta) cbind(1, exp(eta)) / (1 + rowSums(exp(eta))),
      from = function(p) log(p[, -1, drop = FALSE] / p[, 1])
    ),
    cumulative = list(
      to = function(eta) {
        low <- cbind(-Inf, eta)
        high <- cbind(eta, Inf)
        ifelse(low > 0, cdf(low, FALSE) - cdf(high, FALSE), cdf(high, TRUE) - cdf(low, TRUE))
      },
      from = function(p) matrix(quantile(p %*% upper.tri(diag(ncol(p)), diag = TRUE)[, -ncol(p)]), nrow(p))
    )
  )
}

# A model frame in which an expression that is already a column, such as cut(age, ...) in a cell table, is that column.
frame_with_columns <- function(terms, data) {
  variables <- as.list(attr(terms, "variables"))[-1]
  predvars <- if (is.null(attr(terms, "predvars"))) attr(terms, "variables") else attr(terms, "predvars")
  made <- which(vapply(variables, function(v) !is.name(v) && deparse1(v) %in% names(data), NA))
  for (i in made) predvars[[i + 1]] <- as.name(deparse1(variables[[i]]))
  if (length(made)) attr(terms, "predvars") <- predvars
  model.frame(terms, data, na.action = na.pass)
}

# The columns of a formula, less those that are aliased in the rows with weight; `for_rows` gives them for other data.
regressors <- function(formula, data, weights, complete = rep(TRUE, nrow(data))) {
  frame <- frame_with_columns(delete.response(terms(formula, data = data)), data)
  terms <- attr(frame, "terms")
  attr(terms, "predvars") <- with_summaries_fixed(attr(terms, "predvars"), data)
  frame <- frame[complete, , drop = FALSE]
  factors <- lapply(Filter(function(v) is.factor(v) || is.character(v), frame), function(v) as_category(v)[0])
  whole <- function(frame) {
    for (name in names(factors)) {
      frame[[name]] <- factor(with_level_names(frame[[name]]), levels(factors[[name]]), ordered = is.ordered(factors[[name]]))
    }
    attr(frame, "terms") <- terms
    list(x = model.matrix(terms, frame), offset = if (is.null(model.offset(frame))) 0 else model.offset(frame))
  }
  fitted <- whole(frame)
  decomposition <- qr(fitted$x * sqrt(weights[complete]), tol = 1e-10)
  kept <- seq_len(ncol(fitted$x)) %in% decomposition$pivot[seq_len(decomposition$rank)]
  term_of <- c(list(character()), lapply(attr(terms, "term.labels"), term_key))[attr(fitted$x, "assign") + 1]
  for_rows <- function(data) {
    new <- whole(frame_with_columns(terms, data))
    relation <- qr.coef(decomposition, fitted$x * sqrt(weights[complete]))[kept, , drop = FALSE]
    gaps <- abs(new$x[, kept, drop = FALSE] %*% relation - new$x)[, !kept, drop = FALSE]
    new$x[which(rowSums(gaps) > 1e-7 * (1 + rowSums(abs(new$x)))), ] <- NA
    list(x = new$x[, kept, drop = FALSE], offset = new$offset, term_of = term_of[kept])
  }
  list(
    x = fitted$x[, kept, drop = FALSE], offset = fitted$offset, term_of = term_of[kept],
    aliased = colnames(fitted$x)[!kept], for_rows = for_rows
  )
}

# A term's variables in one order, so that a:b is b:a.
term_key <- function(label) sort(rownames(attr(terms(reformulate(label)), "factors")))

is_tested <- function(model, test_terms) {
  keys <- lapply(attr(terms(test_terms), "term.labels"), term_key)
  tested <- vapply(model$terms, function(term) any(vapply(keys, identical, NA, term)), NA)
  if (!any(tested)) stop("the model has no coefficient for the tested terms")
  tested
}

linear_model <- function(kind, link, columns, levels) {
  x <- columns$x
  free <- length(levels) - 1
  unit <- function(j) diag(free)[j, , drop = FALSE]
  if (kind == "cumulative") {
    z <- lapply(seq_len(free), function(j) cbind(-x[, -1, drop = FALSE], x[, 1] %*% unit(j)))
    names <- c(colnames(x)[-1], paste(levels[-length(levels)], levels[-1], sep = "|"))
    terms <- c(columns$term_of[-1], rep(list(character()), free))
    offset <- -columns$offset
  } else {
    z <- lapply(seq_len(free), function(j) kronecker(unit(j), x))
    names <- if (kind == "binary") colnames(x) else paste(rep(levels[-1], each = ncol(x)), colnames(x), sep = ":")
    terms <- rep(columns$term_of, free)
    offset <- columns$offset
  }
  map <- response_map(kind, link)
  eta <- function(theta) matrix(vapply(z, function(zj) c(zj %*% theta) + offset, numeric(nrow(x))), nrow(x))
  slopes <- function(theta) {
    at <- eta(theta)
    lapply(seq_len(free), function(j) {
      gap <- function(h) map$to(at + h * (col(at) == j)) - map$to(at - h * (col(at) == j))
      c(t(45 * gap(2e-3) - 9 * gap(4e-3) + gap(6e-3))) / 0.12
    })
  }
  rows <- rep(seq_len(nrow(x)), each = length(levels))
  list(
    kind = kind, names = names, terms = terms, z = z, eta = eta, slopes = slopes, link = map$from,
    g = function(theta) map$to(eta(theta)),
    jacobian = function(theta) Reduce(`+`, Map(function(s, zj) s * zj[rows, , drop = FALSE], slopes(theta), z)),
    start = function(counts, free = rep(TRUE, length(names))) {
      target <- rep(map$from(rbind(colSums(counts) / sum(counts))), each = nrow(x)) - offset
      replace(numeric(length(names)), free, qr.coef(qr(do.call(rbind, z)[, free, drop = FALSE], tol = 1e-13), target))
    },
    predictors = function(theta) {
      if (kind != "cumulative") return(list(value = eta(theta), z = z))
      slope <- cbind(x[, -1, drop = FALSE], matrix(0, nrow(x), free))
      list(value = slope %*% theta + columns$offset, z = list(slope))
    }
  )
}

expression_model <- function(expressions, start, data, levels) {
  g <- function(theta) {
    scope <- c(as.list(setNames(theta, names(start))), data)
    p <- do.call(cbind, lapply(expressions, function(e) rep_len(eval(e, scope, globalenv()), nrow(data))))
    if (ncol(p) < length(levels)) cbind(1 - rowSums(p), p) else p
  }
  list(
    names = names(start), terms = lapply(names(start), function(name) deparse(as.name(name), backtick = TRUE)), g = g,
    jacobian = function(theta) {
      numDeriv::jacobian(function(at) c(t(g(at))), theta, method.args = list(d = 1e-2, eps = 1e-3, zero.tol = 1e-3))
    },
    start = function(counts, free = TRUE) unname(start) * free
  )
}

# Fisher scoring for Roberts (2.7), as weighted least squares. NULL where there is no unique finite maximum; but with
# `to_limit`, a point far on the way to an infinite one, with the `step` that it would take next.
maximize_counts <- function(model, counts, theta, free = rep(TRUE, length(theta)), to_limit = FALSE) {
  used <- rowSums(abs(counts)) > 0
  sizes <- rep(rowSums(counts) / sum(counts), each = ncol(counts))
  observed <- c(t(counts)) / sum(counts)
  likelihood <- function(p) if (isTRUE(all(p[used, ] >= 0))) sum((observed * log(c(t(p))))[observed != 0]) else -Inf
  current <- model$g(theta)
  previous <- Inf
  for (iteration in 1:2000) {
    p <- c(t(current))
    # A replicate's weight may be negative. Its size then serves in the information, and its sign stays in the score.
    rows <- sizes != 0 & p > 1e-200
    weight <- sqrt(abs(sizes) / p)[rows]
    slopes <- model$jacobian(theta)[rows, free, drop = FALSE]
    decomposition <- qr(slopes * weight, tol = 1e-9)
    if (decomposition$rank < sum(free)) return(NULL)
    step <- replace(0 * theta, free, qr.coef(decomposition, ((observed - sizes * p) / abs(sizes))[rows] * weight))
    size <- sqrt(sum((slopes %*% step[free] * weight)^2))
    diverges <- size < (if (to_limit) 1e-6 else 1e-7) && max(abs(slopes %*% step[free] / p[rows])[p[rows] > 1e-30]) > 0.1
    if (diverges) return(if (to_limit) structure(theta, step = step))
    if (size < 1e-12 || (size < 1e-9 && size >= previous)) return(theta + step)
    if (size >= previous) step <- step / 2 # scoring can overshoot for ever where the model fits badly
    previous <- size
    for (halving in 0:40) {
      trial <- model$g(theta + step)
      if (likelihood(trial) >= likelihood(current) - 1e-14) break
      step <- step / 2
    }
    theta <- theta + step
    current <- trial
  }
  NULL
}

finite_estimate <- function(model, counts, free = rep(TRUE, length(model$names)), start = model$start(counts, free)) {
  theta <- maximize_counts(model, counts, start, free)
  if (is.null(theta)) stop("the model has no unique finite estimate")
  setNames(theta, model$names)
}

delta_se <- function(slopes, covariance) sqrt(pmax(rowSums((slopes %*% covariance) * slopes), 0))

# solve(), for a symmetric matrix whose diagonal spans many orders of magnitude.
scaled_inverse <- function(m) {
  scales <- tcrossprod(sqrt(abs(diag(m))))
  solve(m / scales, tol = 0) / scales
}

coef.formula_fit <- function(object, ...) object$coefficients
vcov.formula_fit <- function(object, ...) object$var
SE.formula_fit <- function(object, ...) sqrt(diag(object$var))

predict_categories <- function(fit, newdata = NULL, type = "response") {
  model <- if (is.null(newdata)) fit$model else fit$model_for(newdata)
  theta <- coef(fit)
  if (type == "link") {
    found <- model$predictors(theta)
    return(list(coef = c(t(found$value)), se = c(do.call(rbind, lapply(found$z, delta_se, vcov(fit))))))
  }
  list(coef = c(t(model$g(theta))), se = delta_se(model$jacobian(theta), vcov(fit)))
}

coefficient_table <- function(fit, df = fit$df.residual) {
  estimates <- coef(fit)
  se <- sqrt(pmax(diag(as.matrix(vcov(fit))), 0))
  cbind(estimates, se, estimates / se, if (df > 0) 2 * pt(-abs(estimates / se), df) else NaN)
}

wald_interval <- function(fit, parm = NULL, level = 0.95, df = fit$df.residual) {
  table <- coefficient_table(fit)
  half <- table[, 2] * if (df > 0) qt((1 + level) / 2, df) else NaN
  limits <- matrix(c(table[, 1] - half, table[, 1] + half), ncol = 2, dimnames = list(rownames(table), c("lower", "upper")))
  if (is.null(parm)) limits else limits[parm, , drop = FALSE]
}

read_category_model <- function(x) {
  table <- coefficient_table(x)
  list(
    coef = coef(x), se = unname(table[, 2]), vcov = as.numeric(vcov(x)), pvalues = unname(table[, 4]),
    df_resid = x$df.residual, deviance = x$deviance, aliased = as.list(x$aliased), levels = as.list(level_names(x$lev)),
    nobs = x[["counts"]]$nobs, rows_left_out = x[["counts"]]$rows_left_out
  )
}

# regTermTest's three tests, for the models that it does not know.
formula_term_test <- function(fit, test_terms, null = 0, df = fit$df.residual, method = "Wald",
                              lrt.approximation = "saddlepoint") {
  tested <- is_tested(fit$model, test_terms)
  q <- sum(tested)
  beta <- coef(fit)[tested] - null
  v <- vcov(fit)[tested, tested, drop = FALSE]
  result <- list(test.terms = attr(terms(test_terms), "term.labels"), df = q, ddf = df)
  if (method == "Wald") {
    if (rcond(cov2cor(v)) < 1e-13) stop("the covariance of the tested coefficients is singular")
    chisq <- c(beta %*% scaled_inverse(v) %*% beta)
    if (is.infinite(df)) return(c(result, list(chisq = chisq, p = pchisq(chisq, q, lower.tail = FALSE))))
    return(c(result, list(Ftest = chisq / q, p = if (df > 0) pf(chisq / q, q, df, lower.tail = FALSE) else NaN)))
  }
  precision <- scaled_inverse(fit$naive.cov[tested, tested, drop = FALSE])
  lambda <- Re(eigen(precision %*% v, only.values = TRUE)$values)
  chisq <- if (method == "LRT") fit$deviance_without(test_terms) - fit$deviance else c(beta %*% precision %*% beta)
  p <- if (df > 0) pFsum(chisq, rep(1, q), lambda, df, lower.tail = FALSE, method = lrt.approximation) else NaN
  c(result, list(chisq = chisq, lambda = lambda, p = p))
}

hypothesis_parts.formula_fit <- function(model) {
  list(coef = coef(model), vcov = vcov(model), vcov_srs = model$naive.cov, df = model$degf)
}

odds_ratio_table <- function(fit, level, df = fit$df.residual) {
  table <- exp(cbind(coef(fit), wald_interval(fit, NULL, level, df)))
  thresholds <- if (inherits(fit, "svyolr") || identical(fit$model$kind, "cumulative")) length(fit$lev) - 1 else 0
  head(table, nrow(table) - thresholds)
}
