# Two random draws cannot be compared, so R is given ours: how often each PSU was drawn in each replicate, with the
# PSUs in order of first appearance. It checks them against the scheme, and builds the weights itself.

# The variance of one PSU's count, among `taken` draws from `size` PSUs or from a population of their copies.
variance_of_count <- function(size, taken, population) {
  if (!is.finite(population)) return(taken / size * (1 - 1 / size))
  spare <- population %% size / size
  shares <- (population %/% size + 0:1) / population
  sum(c(1 - spare, spare) * size * shares * (1 - shares)) * (population - size) / (population - 1) + (size / population)^2 * spare * (1 - spare)
}

# The limits on chance are so wide that honest draws pass them all but about once in a million times.
require_draws_of_scheme <- function(draws, stratum, size, taken, population) {
  refuse <- function(...) stop("the bootstrap's draws do not follow its scheme: ", ..., call. = FALSE)
  if (ncol(draws) != length(stratum) || any(draws < 0 | draws != round(draws))) refuse("they are not counts of the design's PSUs")
  if (any(rowsum(t(draws), stratum)[as.character(stratum), ] != taken)) refuse("a stratum has the wrong number of draws")
  if (any(t(draws) > ceiling(population / size))) refuse("a PSU is drawn more often than the population holds it")
  expected <- taken / size
  df <- length(stratum) - length(unique(stratum))
  unevenness <- sum((colSums(draws) - nrow(draws) * expected)^2 / (nrow(draws) * expected))
  if (pchisq(unevenness, df, lower.tail = FALSE) < 1e-12) refuse("the PSUs do not have equal chances")
  variances <- ifelse(size > 1, mapply(variance_of_count, size, taken, population), 0)
  excess <- sum(((t(draws) - expected)^2 - variances) / expected)
  if (abs(excess) > 7 * sqrt(2 * df * nrow(draws)) + 25) refuse("they vary too much or too little")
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
  replicated$repweights <- (t(draws) * size / taken)[match(psu, psu[first]), , drop = FALSE]
  replicated$degf <- NULL
  replicated$degf <- degf(replicated)
  replicated
}
