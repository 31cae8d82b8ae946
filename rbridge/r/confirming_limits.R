# Confirming runs for numbers that have no value short of a limit. R finds what the data leave open, and answers at three
# stops: "far" along the way to the limit, "near" its start, and "astray", with what is left open set to something else.

# Fixed numbers between -1 and 1 with no pattern, and none close to 0.
arbitrary <- function(rows, columns = 1) {
  wave <- sin(seq_len(rows * columns)^2 * 12.9898)
  matrix(sign(wave) * (0.3 + 0.7 * abs(wave)), rows, columns)
}

# The directions in which the coefficients can move without changing the linear predictor of any row that is not `gone`,
# scaled to move the others' by about 1. `coordinates` gives the part of some coefficients that lies in them.
open_directions <- function(x, gone, counted = TRUE) {
  lengths <- pmax(sqrt(colSums(x[counted, , drop = FALSE]^2)), 1e-300)
  null_space <- function(rows) {
    decomposition <- svd(rbind(t(t(x[rows, , drop = FALSE]) / lengths), 0 * diag(ncol(x))), nu = 0)
    decomposition$v[, decomposition$d < 1e-10, drop = FALSE]
  }
  basis <- null_space(counted & !gone)
  # A replicate that cannot estimate a coefficient from all of its rows is left out, which is another matter.
  if (!ncol(basis) || ncol(null_space(counted))) return(NULL)
  basis[rowSums(basis^2) < 1e-14, ] <- 0
  rows <- x[counted & gone, , drop = FALSE]
  moved <- rows %*% (basis / lengths)
  directions <- (basis / lengths) %*% solve(chol(crossprod(moved) / nrow(rows)))
  list(directions = directions, coordinates = qr.coef(qr(rows %*% directions), rows))
}

# Coefficients that, held where they are, leave the others no open direction.
held_in <- function(open, x) qr(t(open$directions * sqrt(colSums(x^2))), LAPACK = TRUE)$pivot[seq_len(ncol(open$directions))]

# A fit's coefficients and its two covariances at a stop. `open` is the sample's, and `loose` lists the replicates'.
# The rows of `finite_part` are combinations of the coefficients that have a limit, though their parts may not.
at_stop <- function(where, estimates, covariance, naive, open, loose = list()) {
  size <- length(estimates)
  if (!is.null(open)) {
    way <- c(open$coordinates %*% estimates)
    shift <- switch(where, far = 0 * way, near = -0.8 * way, astray = 2e-4 * max(abs(way)) * arbitrary(length(way)))
    estimates <- estimates + c(open$directions %*% shift)
  }
  # Along the open directions a fit's own covariance is noise, or has lost its digits.
  for (each in Filter(Negate(is.null), c(list(open), if (where == "astray") loose))) {
    mixing <- rest <- diag(size) - each$directions %*% each$coordinates
    if (where == "astray") {
      spread <- sqrt(pmax(diag(rest %*% covariance %*% t(rest)), 1e-300))
      mixing <- rest + 30 * each$directions %*% t(t(arbitrary(ncol(each$directions), size)) / spread * (spread > 1e-150)) %*% rest
      if (identical(each, open) && !is.null(naive)) naive[] <- rest %*% naive %*% t(rest) + tcrossprod(each$directions)
    }
    covariance[] <- mixing %*% covariance %*% t(mixing) + (if (where == "astray") 900 else 1e-2) * tcrossprod(each$directions)
  }
  finite_part <- if (!is.null(open)) diag(size) - open$directions %*% open$coordinates
  list(estimates = estimates, covariance = covariance, naive = naive, finite_part = finite_part)
}

# Where every row is fitted in the limit, the deviance too is only on its way to 0.
deviance_at_stop <- function(where, deviance, rows, rank) {
  if (deviance > 1e-6 * rows) deviance else rows * switch(where, far = 0, near = 1e-5, astray = 1e-7 * (1 - 1 / (1 + rank)))
}

# The rows whose linear predictor still moves when the deviance has stopped falling.
open_in_glm <- function(fit, x, weights) {
  refit <- function(...) suppressWarnings(glm.fit(x, fit$y, weights / mean(weights), offset = fit$offset, family = fit$family, ...))
  first <- refit(control = glm.control(1e-7, 100))
  second <- refit(control = glm.control(1e-11, 100))
  movement <- abs(second$linear.predictors - first$linear.predictors)
  flat <- first$deviance - second$deviance < 1e-5 * (first$deviance + 0.1)
  if (flat && max(movement[weights != 0]) > 0.1) open_directions(x, movement > 1e-3, weights != 0)
}

open_in_replicates <- function(fit, x) {
  design <- fit$survey.design
  if (!is_replicated(design)) return(list())
  columns <- pmax(weights(design, "analysis")[match(rownames(x), rownames(design$variables)), , drop = FALSE], 0)
  trials <- if (NCOL(response <- model.response(fit$model)) == 2) rowSums(response) else 1
  unique(lapply(which(colSums(columns != 0) > 0), function(replicate) open_in_glm(fit, x, columns[, replicate] * trials)))
}

# The coefficients that have no finite estimate, in the sample and in any replicate.
separation_in <- function(fit) {
  x <- model.matrix(fit)[, !is.na(fit$coefficients), drop = FALSE]
  named <- function(open) if (!is.null(open)) colnames(x)[rowSums(open$directions != 0) > 0]
  list(sample = as.list(named(open_in_glm(fit, x, fit$prior.weights))), replicates = as.list(unique(unlist(lapply(open_in_replicates(fit, x), named)))))
}

glm_on_its_way <- function(fit, where, replicates = FALSE) {
  kept <- !is.na(fit$coefficients)
  x <- model.matrix(fit)[, kept, drop = FALSE]
  open <- open_in_glm(fit, x, fit$prior.weights)
  # Coefficients made from replicates may be listed with the aliased ones.
  block <- if (nrow(fit$cov.unscaled) > sum(kept)) kept else TRUE
  moved <- at_stop(where, fit$coefficients[kept], fit$cov.unscaled[block, block, drop = FALSE], fit$naive.cov, open, if (replicates && where == "astray") open_in_replicates(fit, x))
  fit$coefficients[kept] <- moved$estimates
  fit$cov.unscaled[block, block] <- moved$covariance
  fit$naive.cov <- moved$naive
  fit$finite_part <- moved$finite_part
  if (!is.null(open)) fit$deviance <- deviance_at_stop(where, fit$deviance, nrow(x), ncol(x))
  fit
}

replicates_on_their_way <- function(fit, where) glm_on_its_way(fit, where, replicates = TRUE)

# While `code` runs, every GLM that is fitted, such as the smaller ones of anova, passes through `probe`.
with_glms_probed <- function(probe, where, code) {
  depth <- 0
  probing <- function(name) function(original) function(...) {
    call <- sys.call()
    call[[1]] <- original
    depth <<- depth + 1
    on.exit(depth <<- depth - 1)
    fit <- eval(call, parent.frame())
    fit$call[[1]] <- as.name(name)
    if (depth == 1) probe(fit, where) else fit
  }
  refitting <- "svyglm_refitting_replicates"
  with_stand_in("svyglm", probing("svyglm"), with_stand_in(refitting, probing(refitting), code))
}

loglinear_on_its_way <- function(fit, where) {
  model <- fit$model
  kept <- !is.na(model$coefficients)
  x <- model.matrix(model)[, kept, drop = FALSE]
  gone <- model$y == 0 & fitted(model) < 1e-7 * sum(model$y)
  if (is.null(open <- open_directions(x, gone))) return(fit)
  # survey's covariance has lost its digits, so the limit model's is found from that of the proportions.
  free <- -held_in(open, x)
  influence <- 0 * x
  influence[, free] <- (x * !gone)[, free] %*% scaled_inverse(crossprod(x[, free, drop = FALSE] * sqrt(fitted(model) * !gone))) * sum(model$y)
  moved <- at_stop(where, model$coefficients[kept], t(influence) %*% vcov(fit$prob.table) %*% influence, NULL, open)
  fit$model$coefficients[kept] <- moved$estimates
  fit$var[] <- moved$covariance[-1, -1]
  fit$finite_part <- moved$finite_part
  fit$model$fitted.values[gone] <- switch(where, far = fitted(model)[gone], near = 1e-6 * sum(model$y) / sum(gone), astray = 2 * fitted(model)[gone])
  fit$model$deviance <- deviance_at_stop(where, model$deviance, sum(model$y), ncol(x))
  fit
}

# The fit of an ordinal or multinomial model by its formulas, with what has no finite estimate held far out.
categories_on_their_way <- function(formula, design, where, method = NULL, replicates = FALSE) {
  link <- if (is.null(method) || method == "logistic") "logit" else method
  found <- list()
  estimate <- function(model, counts, start) {
    theta <- maximize_counts(model, counts, model$start(abs(counts)), to_limit = TRUE) # not from a start that is far out
    if (is.null(theta)) stop("the model has no unique estimate, even in the limit")
    open <- if (!is.null(attr(theta, "step"))) open_in_categories(model, theta, counts)
    found[[length(found) + 1]] <<- list(open)
    held <- if (!is.null(open)) held_in(open, do.call(rbind, model$z))
    structure(as.numeric(theta), names = model$names, held = held)
  }
  fit <- fit_by_formulas(formula, design, if (is.null(method)) "multinomial" else "cumulative", link, estimate)
  opens <- lapply(found[if (replicates) TRUE else 1], `[[`, 1)
  if (all(vapply(opens, is.null, NA))) stop("every coefficient has a finite estimate")
  if (!is.null(open <- opens[[1]])) {
    fit$naive.cov <- fit$naive.cov + 1e6 * tcrossprod(open$directions)
    fit$deviance <- deviance_at_stop(where, fit$deviance, nrow(fit$data), length(coef(fit)))
  }
  fit[c("coefficients", "var", "naive.cov", "finite_part")] <- at_stop(where, coef(fit), fit$var, fit$naive.cov, open, unique(opens[-1]))
  fit
}

# What still informs the fit: each cut beside a row's own level, or each contrast between two levels that a row can have.
open_in_categories <- function(model, theta, counts) {
  cuts <- seq_along(model$z)
  if (model$kind == "cumulative") {
    x <- do.call(rbind, model$z)
    counted <- c(counts[, cuts, drop = FALSE] != 0 | counts[, cuts + 1, drop = FALSE] != 0)
  } else {
    z <- c(list(0 * model$z[[1]]), model$z)
    pairs <- combn(length(z), 2, simplify = FALSE)
    x <- do.call(rbind, lapply(pairs, function(pair) z[[pair[2]]] - z[[pair[1]]]))
    counted <- unlist(lapply(pairs, function(pair) rowSums(counts[, pair, drop = FALSE] != 0) > 0))
  }
  open_directions(x, abs(c(x %*% attr(theta, "step"))) > 1e-3, counted)
}

# A variance is rounding error if it is nothing beside that of a simple random sample, or beside the fit's own size.
variance_on_its_way <- function(fit, where) {
  part <- if (inherits(fit, "svyglm")) "cov.unscaled" else "var"
  estimates <- coef(fit)
  naive <- diag(as.matrix(if (inherits(fit, "svyloglin")) loglinear_srs(fit) else fit$naive.cov))
  ceiling <- 1e-5 * sqrt(naive)
  if (inherits(fit, "svyglm")) {
    rows <- sum(fit$prior.weights)
    ceiling <- pmax(ceiling * sqrt(sum(fit$weights * fit$residuals^2, na.rm = TRUE) / rows), 1e-11 * sqrt(naive * sum(fit$weights * fit$linear.predictors^2)))
  }
  places <- if (nrow(fit[[part]]) > length(estimates)) match(names(estimates), rownames(fit[[part]])) else seq_along(estimates)
  lost <- which(diag(as.matrix(fit[[part]]))[places] < ceiling^2)
  fit[[part]][places[lost], ] <- 0
  fit[[part]][, places[lost]] <- 0
  fit[[part]][cbind(places[lost], places[lost])] <- (ceiling[lost] * switch(where, near = 1, far = 1e-8, astray = 1.01e-8))^2
  # An estimate that is itself rounding error has no sign.
  null <- lost[abs(estimates[lost]) < 1e-2 * ceiling[lost]]
  values <- setNames(ceiling[null] * switch(where, far = 0, near = 1e-1, astray = 1e-7), names(estimates)[null])
  if (inherits(fit, "svyloglin")) fit$model$coefficients[names(values)] <- values
  for (holder in intersect(c("coefficients", "zeta"), names(fit))) {
    own <- intersect(names(values), names(fit[[holder]]))
    fit[[holder]][own] <- values[own]
  }
  fit
}

# Rounding leaves each covariance uncertain by about 1e-16 of the variances, which is all that is left when they cancel.
shaking_covariances <- function(where) function(original) function(object, ...) {
  covariance <- original(object, ...)
  if (is.matrix(covariance) && nrow(covariance) == ncol(covariance)) diag(covariance) <- diag(covariance) * (1 + if (where == "near") 1e-12 else 1e-15)
  covariance
}
