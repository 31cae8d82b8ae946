# Confirming runs for differences in designs and their weights.

with_every_row_replicated <- function(design) {
  design$selfrep <- NULL
  design
}

# survey's variance of one stage, after each lonely PSU's total has had the mean of all PSUs taken from it.
centring_lonely_psus <- function(original) function(x, strata, clusters, nPSU, fpc, ...) {
  x <- as.matrix(x)
  nPSU <- rep_len(nPSU, nrow(x))
  stratum <- as.integer(factor(strata))
  first <- !duplicated(stratum)
  centre <- colSums(x) / sum(nPSU[first])
  present <- ave(as.integer(factor(clusters)), stratum, FUN = function(ids) length(unique(ids)))
  lonely <- first & (nPSU == 1 | (present == 1 & isTRUE(getOption("survey.adjust.domain.lonely"))))
  x[lonely, ] <- sweep(x[lonely, , drop = FALSE], 2, centre)
  # A stratum that is lonely only in the domain has PSUs of total 0 too, which lie as far from the centre.
  unsampled <- rep_len(if (is.null(fpc)) 1 else 1 - nPSU / fpc, nrow(x))
  original(x, strata, clusters, nPSU, fpc, ...) + sum((unsampled * nPSU)[lonely & nPSU > 1]) * tcrossprod(centre)
}

averaging_lonely_psus <- function(replicated, design) {
  first <- !duplicated(design$strata[[1]])
  population <- if (is.null(design$fpc$popsize)) Inf else design$fpc$popsize[first, 1]
  lonely <- sum(design$fpc$sampsize[first, 1] == 1 & population > 1)
  replicated$scale <- 1 + lonely / ncol(weights(replicated, "analysis"))
  replicated
}

# While `code` runs, every replicate design has these degrees of freedom; so has its value, if that is a design.
with_degf <- function(value, code) {
  force(value)
  fixed <- function(original) function(design, ...) if (is_replicated(design)) value else original(design, ...)
  result <- with_stand_in("degf", fixed, code)
  if (is_replicated(result)) result$degf <- value
  result
}

svydesign_of_known_weights <- function(..., weights, data, na_weights) {
  known <- complete.cases(if (inherits(weights, "formula")) model.frame(weights, data, na.action = na.pass) else weights)
  kept <- function(value) if (NROW(value) != length(known) || is.language(value)) value else if (is.null(dim(value))) value[known] else rows_of(value, known)
  do.call(svydesign, lapply(list(..., weights = weights, data = data), kept))
}

# The same design, with a weight of 1e-100 in place of 0.
with_negligible_weights <- function(design) {
  weightless <- as.vector(weights(design, "sampling") == 0)
  if (is_replicated(design)) design$pweights[weightless] <- 1e-100 else design$prob[weightless] <- 1e100
  design
}

# Rows without weight have a negligible one while `calibrator` runs, and lose it again afterwards.
calibrated_with_negligible_weights <- function(calibrator, design, ...) {
  weightless <- as.vector(weights(design, "sampling") == 0)
  design <- calibrator(with_negligible_weights(design), ...)
  if (is_replicated(design)) return(`[[<-`(design, "pweights", replace(design$pweights, weightless, 0)))
  design$prob[weightless] <- Inf
  last <- length(design$postStrata)
  if (inherits(design$postStrata[[last]], "raking")) {
    # Raking's residuals are from unweighted means, in which those rows would count, so they get a post-stratum of their own.
    design$postStrata[[last]][] <- lapply(design$postStrata[[last]], function(index) replace(index, weightless, max(index) + 1L))
  } else if (!is.null(attr(design$postStrata[[last]], "oldweights"))) {
    # After an earlier calibration those rows have residuals, which must not enter their post-stratum's mean.
    attr(design$postStrata[[last]], "oldweights")[weightless] <- 1e-200
  }
  design
}

# survey's rake, for as many rounds as it takes until a round moves no count of any margin by epsilon.
rake_until_margins_settle <- function(design, margins, populations, control = list()) {
  control <- modifyList(list(maxit = 10, epsilon = 1), control)
  columns <- lapply(margins, function(margin) if (inherits(margin, "formula")) model.frame(margin, design$variables) else margin)
  counts <- function(sample) unlist(lapply(columns, function(column) rowsum(as.vector(weights(sample, "sampling")), interaction(column))))
  sample <- svydesign(~1, weights = weights(design, "sampling"), data = design$variables)
  epsilon <- control$epsilon * if (control$epsilon < 1) sum(weights(sample)) else 1
  for (rounds in seq_len(control$maxit)) {
    before <- counts(sample)
    for (index in seq_along(columns)) sample <- postStratify(sample, columns[[index]], populations[[index]])
    if (max(abs(counts(sample) - before)) < epsilon) break
  }
  suppressWarnings(rake(design, margins, populations, control = list(maxit = rounds, epsilon = 0)))
}

# Bounds that never bind make survey iterate, which takes no square root of a weight. It then keeps the old degrees of freedom.
calibrate_by_iteration <- function(design, ...) {
  design <- calibrate(design, ..., bounds = c(-1e100, 1e100))
  design$degf <- NULL
  design$degf <- degf(design)
  design
}

# Bounds on the weights, as bounds on the factors.
bounds_on_factors <- function(design, bounds) {
  list(lower = bounds[[1]] / weights(design, "sampling"), upper = bounds[[2]] / weights(design, "sampling"))
}

# survey trims the sampling weights of the rows that have any. Each replicate takes them by its own factors, and the rows
# that are not at a limit share what it then lacks of its sum.
trim_rows_with_weight <- function(design, upper = Inf, lower = -Inf, ...) {
  w <- as.vector(weights(design, "sampling"))
  sample <- svydesign(~1, weights = w[w != 0], data = data.frame(row = which(w != 0)))
  trimmed <- replace(w, w != 0, weights(trimWeights(sample, upper = upper, lower = lower, ...)))
  if (!is_replicated(design)) return(`[[<-`(design, "prob", 1 / trimmed))
  free <- pmin(abs(trimmed - lower), abs(trimmed - upper)) > 1e-13 * abs(trimmed)
  design$repweights <- apply(weights(design, "analysis"), 2, function(column) {
    factors <- ifelse(w != 0, column / w, 0)
    cut <- ifelse(w != 0, factors * trimmed, column)
    if (sum(factors[free]) != 0) cut + free * factors * sum(column - cut) / sum(factors[free]) else cut
  })
  design[c("pweights", "combined.weights", "selfrep")] <- list(trimmed, TRUE, NULL)
  design
}

# Potter's trimming, repeated among the rows not yet cut; when there are none left, among those that have room.
trimming_that_keeps_the_sum <- function(original) function(design, upper = Inf, lower = -Inf, strict = FALSE) {
  if (!strict || is_replicated(design)) return(original(design, upper = upper, lower = lower, strict = strict))
  w <- weights(design)
  total <- sum(w)
  open <- seq_along(w)
  while (any(w > upper | w < lower)) {
    open <- setdiff(open, which(w > upper | w < lower))
    w <- pmin(pmax(w, lower), upper)
    if (!length(open)) open <- which(w != if (total > sum(w)) upper else lower)
    w[open] <- w[open] + (total - sum(w)) / length(open)
  }
  design$prob <- 1 / w
  design
}

with_combined_weights <- function(design) {
  design[c("repweights", "combined.weights")] <- list(weights(design, "analysis"), TRUE)
  design
}

checked_hadamard <- function(pattern) {
  signs <- 2 * pattern - 1
  is_orthogonal <- nrow(signs) == ncol(signs) && all(tcrossprod(signs) == nrow(signs) * diag(nrow(signs)))
  if (!all(pattern %in% 0:1) || !is_orthogonal || abs(sum(signs[1, ])) != ncol(signs)) stop("this is not a Hadamard matrix with a constant first row")
  pattern
}

in_model_order <- function(totals, formula, design) {
  columns <- colnames(model.matrix(formula, model.frame(formula, design$variables)))
  if (setequal(names(totals), columns)) totals[columns] else totals
}
