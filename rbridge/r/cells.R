# Cell models. survey supplies the covariance of the proportions, as that of their linearized totals.
# The rest is the papers' matrices as they are printed,
# without each cell's last level, where the Python whitens and takes QR decompositions.

finished_table <- function(cells, levels, p, w, n, degf, v = NULL, deffs = NULL, eigenvalues = NULL) {
  table <- list(cells = cells, levels = levels, p = p, w = w, n = n, degf = degf, v = v)
  if (!is.null(v)) {
    table$se <- matrix(sqrt(pmax(diag(v), 0)), nrow(p), byrow = TRUE)
    if (is.null(deffs)) deffs <- table$se^2 / (p * (1 - p) / (n * w))
    if (is.null(eigenvalues)) {
      # Over all levels, diag(1/P) is a generalized inverse of the multinomial covariance.
      scales <- c(t(ifelse(p > 0, sqrt(n * w / p), 0)))
      eigenvalues <- real_eigenvalues(v * tcrossprod(scales), symmetric = TRUE)[seq_len(length(p) - nrow(p))]
    }
  }
  if (!is.null(deffs)) deffs[p == 0 | p == 1] <- NaN
  c(table, list(deffs = deffs, eigenvalues = eigenvalues))
}

real_eigenvalues <- function(m, symmetric = FALSE) {
  sort(Re(eigen(m, symmetric = symmetric, only.values = TRUE)$values), decreasing = TRUE)
}

cell_table <- function(formula, design) {
  frame <- model.frame(formula, design$variables, na.action = na.pass)
  counted <- complete.cases(frame) & weights(design, "sampling") != 0
  y <- as_category(frame[[1]][counted])
  variables <- frame[counted, -1, drop = FALSE]
  codes <- unname(lapply(variables, function(v) as.integer(as_category(v))))
  keys <- do.call(paste, codes)
  sorted <- do.call(order, codes)
  first <- sorted[!duplicated(keys[sorted])]
  k <- nlevels(y)
  design$variables$.entry <- 0
  design$variables$.entry[counted] <- (match(keys, keys[first]) - 1) * k + as.integer(y)
  design <- design[complete.cases(frame), ]
  indicators <- outer(design$variables$.entry, seq_len(length(first) * k), "==") + 0
  counts <- matrix(colSums(indicators * weights(design, "sampling")), ncol = k, byrow = TRUE)
  sizes <- rowSums(counts)
  p <- counts / sizes
  ratio <- Matrix::bdiag(lapply(seq_along(sizes), function(i) (diag(k) - p[i, ]) / sizes[i]))
  v <- vcov(svytotal(as.matrix(indicators %*% Matrix::t(ratio)), design))
  cells <- data.frame(lapply(variables[first, , drop = FALSE], function(v) if (is.factor(v)) with_level_names(v) else c(unclass(v))), check.names = FALSE)
  finished_table(cells, levels(y), p, sizes / sum(sizes), sum(counted), degf(design), matrix(as.numeric(v), length(p)))
}

CellTable <- function(cells, proportions, shares, n, levels, vcov = NULL, deffs = NULL, eigenvalues = NULL, degf = Inf) {
  p <- matrix(proportions, nrow(cells))
  p <- if (ncol(p) == 1) cbind(1 - p, p) else p / rowSums(p)
  if (!is.null(vcov) && nrow(vcov) < length(p)) {
    completion <- kronecker(diag(nrow(p)), rbind(diag(ncol(p) - 1), -1))
    vcov <- completion %*% vcov %*% t(completion)
  }
  finished_table(
    cells, levels, p, shares / sum(shares), n, degf, if (!is.null(vcov)) (vcov + t(vcov)) / 2,
    if (!is.null(deffs)) matrix(as.numeric(deffs), nrow(p), ncol(p)), sort(eigenvalues, decreasing = TRUE)
  )
}

without_cells <- function(table, cells) {
  entries <- rep(!seq_along(table$w) %in% cells, each = ncol(table$p))
  w <- table$w[-cells]
  published <- if (is.null(table$v)) head(table$eigenvalues, sum(entries) - length(w))
  finished_table(
    table$cells[-cells, , drop = FALSE], table$levels, table$p[-cells, , drop = FALSE], w / sum(w), table$n * sum(w),
    table$degf, table$v[entries, entries], table$deffs[-cells, , drop = FALSE], published
  )
}

read_cell_table <- function(x) {
  rownames(x$cells) <- NULL
  x$levels <- as.list(x$levels)
  x
}

by_cell_statistic <- function(table, statistic, p, g) {
  terms <- if (statistic == "pearson") ifelse(p == g, 0, (p - g)^2 / g) else ifelse(p > 0, 2 * p * log(p / g), 0)
  table$n * table$w * pmax(rowSums(terms), 0)
}

cell_model <- function(formula, table, kind, link = "logit", expressions = NULL, start = NULL) {
  counts <- table$p * table$w
  if (kind == "own") {
    variables <- delete.response(terms(formula, data = table$cells))
    model_for <- function(data) expression_model(expressions, start, frame_with_columns(variables, data), table$levels)
    model <- model_for(table$cells)
    aliased <- NULL
  } else {
    columns <- regressors(formula, table$cells, table$w)
    model_for <- function(data) linear_model(kind, link, columns$for_rows(data), table$levels)
    model <- linear_model(kind, link, columns, table$levels)
    aliased <- aliased_names(kind, columns$aliased, table$levels)
  }
  theta <- finite_estimate(model, counts)
  g <- model$g(theta)
  k <- ncol(g)
  # The level that is left out of each cell is its likeliest, which keeps the most digits; the results do not depend on it.
  left_out <- max.col(g, "first")
  free <- c(t(col(g) != left_out))
  nabla <- as.matrix(Matrix::bdiag(lapply(seq_len(nrow(g)), function(i) {
    table$w[i] * (diag(1 / g[i, -left_out[i]], k - 1) + 1 / g[i, left_out[i]])
  })))
  slopes <- model$jacobian(theta)
  v <- if (is.null(table$v)) matrix(NaN, length(g), length(g)) else table$v
  G <- slopes[free, , drop = FALSE]
  bread <- scaled_inverse(t(G) %*% nabla %*% G)
  sensitivity <- bread %*% t(G) %*% nabla
  covariance <- sensitivity %*% v[free, free] %*% t(sensitivity)
  dimnames(covariance) <- dimnames(bread) <- list(model$names, model$names)
  restricted <- function(test_terms) {
    kept <- !is_tested(model, test_terms)
    start <- if (kind == "own" && isTRUE(all(model$g(theta * kept) > 0))) theta * kept else model$start(counts, kept)
    model$g(finite_estimate(model, counts, kept, start))
  }
  distance <- function(fitted) sum(by_cell_statistic(table, "likelihood_ratio", table$p, fitted))
  structure(class = "formula_fit", list(
    coefficients = theta, var = covariance, naive.cov = bread / table$n, deviance = distance(g), aliased = aliased,
    df.residual = table$degf + (if (kind == "own") 1 else k - 1) - length(theta), degf = table$degf, lev = table$levels,
    formula = formula, table = table, model = model, model_for = model_for, g = g, free = free, nabla = nabla, slopes = slopes, G = G, v = v,
    sensitivity = sensitivity, restricted = restricted, deviance_without = function(terms) distance(restricted(terms))
  ))
}

aliased_names <- function(kind, columns, levels) {
  if (kind == "multinomial" && length(columns)) paste(rep(levels[-1], each = length(columns)), columns, sep = ":") else columns
}

per_cell <- function(fit, values) matrix(values, nrow(fit$g), byrow = TRUE)

read_cell_model <- function(x) {
  fitted <- list(se_srs = unname(sqrt(diag(x$naive.cov))), fitted = unname(x$g), fitted_se = per_cell(x, delta_se(x$slopes, x$var)))
  c(read_category_model(x), fitted)
}

fitted_vcov <- function(fit) unname(fit$slopes %*% fit$var %*% t(fit$slopes))

residual_vcov <- function(fit) {
  a <- diag(length(fit$g))
  a[, fit$free] <- a[, fit$free] - fit$slopes %*% fit$sensitivity
  a %*% fit$v %*% t(a)
}

standardized <- function(fit, residuals, covariance) {
  variances <- per_cell(fit, diag(covariance))
  unname(residuals / sqrt(ifelse(variances > 1e-10 * fit$g * (1 - fit$g) / (fit$table$n * fit$table$w), variances, NaN)))
}

smoothed_estimates <- function(fit) {
  table <- fit$table
  deffs <- if (is.null(table$deffs)) NaN else replace(table$deffs, is.na(table$deffs), 0)
  direct_se <- if (is.null(table$v)) sqrt(deffs * table$p * (1 - table$p) / (table$n * table$w)) else table$se
  se <- per_cell(fit, delta_se(fit$slopes, fit$var))
  found <- list(
    direct = table$p, direct_se = direct_se, direct_cv = ifelse(table$p > 0, direct_se / table$p, NaN),
    smoothed = fit$g, smoothed_se = se, smoothed_cv = se / fit$g
  )
  lapply(found, unname)
}

cell_diagnostics <- function(fit, statistic = "likelihood_ratio") {
  table <- fit$table
  cells <- seq_along(table$w)
  df <- sum(fit$free) - ncol(fit$G)
  residual <- residual_vcov(fit)
  mean_deff <- if (df > 0) table$n * sum(fit$nabla * residual[fit$free, fit$free]) / df else NaN # (2.13)
  if (!isTRUE(mean_deff > 1e-10)) mean_deff <- NaN
  terms <- function(g, of = statistic) by_cell_statistic(table, of, table$p, g)
  signs <- if (ncol(fit$g) == 2) sign(table$p - fit$g)[, 2] else 1
  refits <- do.call(rbind, lapply(cells, function(l) {
    theta <- if (df > 0) maximize_counts(fit$model, table$p * table$w * (cells != l), coef(fit))
    if (is.null(theta)) return(rep(NaN, 2 + ncol(fit$G)))
    each <- terms(fit$model$g(theta))
    c(sum(each), sum(each[-l]), theta)
  }))
  se <- ifelse(SE(fit) > 1e-8 * sqrt(diag(fit$naive.cov)), SE(fit), NaN)
  lapply(FUN = unname, list(
    fitted = fit$g, fitted_se = per_cell(fit, delta_se(fit$slopes, fit$var)),
    standardized_residual = standardized(fit, table$p - fit$g, residual),
    pearson_component = signs * sqrt(terms(fit$g, "pearson") / mean_deff),
    deviance_component = signs * sqrt(terms(fit$g, "likelihood_ratio") / mean_deff),
    pearson_share = terms(fit$g, "pearson") / if (df > 0) sum(terms(fit$g, "pearson")) else NaN,
    leverage = rowSums(per_cell(fit, rowSums(fit$G * t(fit$sensitivity)))),
    fitted_sensitivity = (refits[, 1] - sum(terms(fit$g))) / mean_deff,
    fit_sensitivity = (sum(terms(fit$g)) - refits[, 2]) / mean_deff,
    delta = t((coef(fit) - t(refits[, -(1:2), drop = FALSE])) / se)
  ))
}
