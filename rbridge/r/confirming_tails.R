# Confirming runs for differences in the tails of weighted sums of chi-squared variables.

# survey has no argument for the tolerance of its saddlepoint.
finding_roots_exactly <- function(original) function(..., tol) original(..., tol = 1e-300)

# The zero of a function that rises between `low` and `high`, either of which may be infinite. Neither end is evaluated.
rising_root <- function(f, low, high) {
  at <- if (is.finite(low + high)) function(u) low + (high - low) * plogis(u) else if (is.finite(low)) function(u) low + exp(u) else function(u) high - exp(-u)
  at(uniroot(function(u) f(at(u)), c(-1, 1), extendInt = "upX", tol = 1e-14)$root)
}

# P(sum of a chi-squared(df) > x), by inverting the moment generating function along a ray from its saddlepoint.
inverted_tail <- function(x, df, a, lower.tail) {
  if (x <= 0 && all(a >= 0)) return(as.numeric(!lower.tail))
  upper <- x >= sum(df * a)
  ends <- if (upper) c(0, 0.5 / max(a, 0)) else c(if (any(a < 0)) 0.5 / min(a) else -Inf, 0)
  point <- rising_root(function(s) sum(df * a / (1 - 2 * s * a)) - x - 1 / s, ends[1], ends[2])
  exponent <- function(s) -colSums(df / 2 * log(1 - 2 * outer(a, s))) - s * x
  step <- exp(1i * pi * if (x < 0) 0.58 else 0.42) / sqrt(sum(2 * df * (a / (1 - 2 * point * a))^2) + 1 / point^2)
  height <- function(u) Im(exp(exponent(s <- point + exp(u) * step) - exponent(point)) * exp(u) * step / s)
  pieces <- c(-40, -5, 0, 2, 5, 20, 200)
  area <- sum(mapply(function(from, to) integrate(height, from, to, rel.tol = 1e-10, abs.tol = 1e-13, stop.on.error = FALSE)$value, head(pieces, -1), pieces[-1]))
  tail <- exp(exponent(point)) * abs(area) / pi
  if (upper != lower.tail) tail else 1 - tail
}

# Kuonen's (1999) approximation, for degrees of freedom that need not be whole.
saddlepoint_tail <- function(x, df, a, lower.tail) {
  point <- rising_root(function(s) sum(df * a / (1 - 2 * s * a)) - x, if (any(a < 0)) 0.5 / min(a) else -Inf, 0.5 / max(a))
  w <- sign(point) * sqrt(2 * point * x + sum(df * log1p(-2 * point * a)))
  v <- point * sqrt(2 * sum(df * (a / (1 - 2 * point * a))^2))
  pnorm(w + log(v / w) / w, lower.tail = lower.tail)
}

# As survey does, this takes a whole number of each chi-squared variable.
integrating_exactly <- function(original) function(x, df, a, lower.tail = TRUE, method = "satterthwaite") {
  if (is.na(pmatch(method[1], "integration"))) return(original(x, df, a, lower.tail = lower.tail, method = method))
  vapply(x, inverted_tail, 0, floor(df), a, lower.tail)
}

ddf_made_whole <- function(original) function(x, df, a, ddf = Inf, ...) {
  original(x, df, a, ddf = if (isTRUE(abs(ddf - round(ddf)) < 1e-9)) round(ddf) else ddf, ...)
}

p_fsum_unrounded <- function(x, df, a, ddf, lower.tail = TRUE, method = "saddlepoint") {
  tail <- switch(method, saddlepoint = saddlepoint_tail, integration = inverted_tail)
  vapply(x, function(point) tail(0, c(df, ddf), c(a, -point / ddf), lower.tail), 0)
}

integrating_ratio_exactly <- function(original) function(x, df, a, ddf = Inf, lower.tail = TRUE, method = "saddlepoint") {
  if (is.infinite(ddf) || is.na(pmatch(method[1], "integration"))) return(original(x, df, a, ddf, lower.tail = lower.tail, method = method))
  vapply(x, function(point) inverted_tail(0, floor(c(df, ddf)), c(a, -point / ddf), lower.tail), 0)
}
