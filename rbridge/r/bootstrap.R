# Two random draws cannot be compared, so R is given ours: how often each PSU was drawn in each replicate, with the
# PSUs in order of first appearance. It checks them against the scheme, and builds the weights itself.

refuse_draws <- function(how) stop("the bootstrap's draws do not follow its scheme: ", how, call. = FALSE)

# The variance of one PSU's count, among `taken` draws from `size` PSUs or from a population of their copies.
variance_of_count <- function(size, taken, population) {
  if (!is.finite(population)) return(taken / size * (1 - 1 / size))
  spare <- population %% size / size
  shares <- (population %/% size + 0:1) / population
  sum(c(1 - spare, spare) * size * shares * (1 - shares)) * (population - size) / (population - 1) + (size / population)^2 * spare * (1 - spare)
}

# The chance that `size` draws take each PSU once.
chance_of_no_change <- function(size, population) {
  if (!is.finite(population)) return(exp(lfactorial(size) - size * log(size)))
  min(exp(sum(log(population %/% size + (seq_len(size) <= population %% size))) - lchoose(population, size)), 1)
}

# The limits on chance are so wide that honest draws pass them all but about once in a million times.
require_draws_of_scheme <- function(draws, stratum, size, taken, population) {
  if (ncol(draws) != length(stratum) || any(draws < 0 | draws != round(draws))) refuse_draws("they are not counts of the design's PSUs")
  if (any(rowsum(t(draws), stratum)[as.character(stratum), ] != taken)) refuse_draws("a stratum has the wrong number of draws")
  if (any(t(draws) > ceiling(population / size))) refuse_draws("a PSU is drawn more often than the population holds it")
  expected <- taken / size
  df <- length(stratum) - length(unique(stratum))
  unevenness <- sum((colSums(draws) - nrow(draws) * expected)^2 / (nrow(draws) * expected))
  if (pchisq(unevenness, df, lower.tail = FALSE) < 1e-12) refuse_draws("the PSUs do not have equal chances")
  variances <- ifelse(size > 1, mapply(variance_of_count, size, taken, population), 0)
  excess <- sum(((t(draws) - expected)^2 - variances) / expected)
  if (abs(excess) > 7 * sqrt(2 * df * nrow(draws)) + 25) refuse_draws("they vary too much or too little")
  # With few PSUs that test has little power, so count the strata that come back just as they were.
  one <- !duplicated(stratum) & size > 1 & taken == size
  unchanged <- rowSums(rowsum(abs(t(draws) - 1), stratum)[as.character(stratum[one]), , drop = FALSE] == 0)
  chances <- mapply(chance_of_no_change, size[one], population[one])
  for (alike in split(seq_along(unchanged), size[one])) {
    tail <- pbinom(sum(unchanged[alike]) - 1, length(alike) * nrow(draws), mean(chances[alike]), lower.tail = FALSE)
    if (tail < 1e-8) refuse_draws("some strata are hardly resampled")
  }
}

# Where strata are drawn independently, the counts of two PSUs in different strata are uncorrelated.
require_independent_strata <- function(draws, stratum, expected) {
  psus <- head(which(apply(t(draws) != expected, 1, any)), 500)
  deviations <- t(t(head(draws, 500)[, psus, drop = FALSE]) - expected[psus])
  apart <- outer(stratum[psus], stratum[psus], "!=")
  if (!any(apart)) return(invisible())
  squares <- colSums(deviations^2)
  excess <- nrow(deviations) * sum(crossprod(deviations)[apart]^2) / sum(tcrossprod(squares)[apart]) - 1
  df <- min(choose(length(unique(stratum[psus])), 2), choose(nrow(deviations), 2))
  if (isTRUE(excess * df > qchisq(1e-9, df, lower.tail = FALSE))) refuse_draws("the strata are not drawn independently")
}

# survey's own bootstrap of `design`, with its scale, but with weights made from `draws`.
with_draws <- function(replicated, design, draws) {
  psu <- paste(as.integer(factor(design$strata[[1]])), as.integer(factor(design$cluster[[1]])))
  first <- !duplicated(psu)
  stratum <- as.integer(factor(design$strata[[1]]))[first]
  size <- tabulate(stratum)[stratum]
  if (nrow(draws) != ncol(weights(replicated, "replication"))) stop("the bootstrap has the wrong number of replicates")
  rescaled <- replicated$type == "subbootstrap"
  taken <- pmax(size - rescaled, 1)
  population <- if (rescaled || is.null(design$fpc$popsize)) Inf * size else pmax(round(design$fpc$popsize[first, 1]), size)
  require_draws_of_scheme(draws, stratum, size, taken, replace(population, population > 1e8, Inf))
  require_independent_strata(draws, stratum, taken / size)
  replicated$repweights <- (t(draws) * size / taken)[match(psu, psu[first]), , drop = FALSE]
  replicated$degf <- NULL
  replicated$degf <- degf(replicated)
  replicated
}
