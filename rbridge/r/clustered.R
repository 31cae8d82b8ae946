# Choi and Casady's and Wilson and Reiser's tests, which survey lacks. They work on a row for each unit, and on the
# papers' matrices, where the Python works on counts and closed forms.

chisq_result <- function(statistic, df) {
  list(statistic = statistic, df = df, pvalue = pchisq(statistic, df, lower.tail = FALSE))
}

without_rounding <- function(x, below) replace(x, which(abs(x) < below), 0)

column_of <- function(formula, data) if (!is.null(formula)) eval(formula[[2]], data, globalenv())

cluster_of <- function(formula, data, used) {
  labels <- column_of(formula, data)[used]
  if (anyNA(labels)) stop("a cluster is missing")
  match(labels, unique(labels))
}

indicators_of <- function(y) {
  matrix(1 * outer(as.integer(y), seq_len(nlevels(y)), "=="), length(y), dimnames = list(NULL, levels(y)))
}

is_positive <- function(covariance, srs) {
  all(is.finite(covariance)) && min(Re(eigen(solve(srs, covariance), only.values = TRUE)$values)) > 1e-10
}

# Henderson's first method: the sums of squares of the nested random-effects model, set to their expectations.
nested_anova <- function(data, response, psu, segment = NULL) {
  y <- as.factor(column_of(response, data))
  i <- cluster_of(psu, data, !is.na(y))
  ij <- if (is.null(segment)) i else paste(i, cluster_of(segment, data, !is.na(y)))
  if (!anyDuplicated(ij)) ij <- i
  y <- indicators_of(y[!is.na(y)])
  n <- nrow(y)
  r <- length(unique(i))
  d <- length(unique(ij))
  if (ncol(y) < 2 || r < 2 || r == n) stop("it needs two categories, two PSUs, and a PSU with two units")
  means <- function(by) apply(y, 2, ave, by)
  square <- function(deviations, df) crossprod(deviations) / df
  m_i <- ave(rep(1, n), i, FUN = sum)
  m_ij <- ave(rep(1, n), ij, FUN = sum)
  out <- list(ms_total = cov(y), ms_psu = square(means(i) - means(rep(1, n)), r - 1), ms_error = square(y - means(ij), n - d))
  within <- 0 * out$ms_error
  if (d > r) {
    out$ms_segment <- square(means(ij) - means(i), d - r)
    within <- (out$ms_segment - out$ms_error) * (d - r) / (n - sum(m_ij / m_i))
  }
  out$phi_psu <- ((out$ms_psu - out$ms_error) * (r - 1) - within * (sum(m_ij / m_i) - mean(m_ij))) / (n - mean(m_i))
  if (d > r) out$phi_segment <- out$phi_psu + within
  out$phi_error <- out$ms_error - if (d > r) out$phi_psu else 0
  total <- out$ms_error + within + out$phi_psu
  out <- lapply(out, without_rounding, 1e-13)
  varies <- apply(y, 2, sd) > 0
  for (level in c("psu", if (d > r) "segment")) {
    phi <- out[[paste0("phi_", level)]][varies, varies, drop = FALSE]
    if (any(varies)) out[[paste0("correlation_", level)]] <- phi / tcrossprod(sqrt(diag(total)[varies]))
    out[[paste0("rho_", level)]] <- sum(diag(phi)) / sum(diag(total)[varies])
  }
  c(
    out, list(counts = colSums(y), psus = r, psu_pairs = sum(m_i - 1)),
    if (d > r) list(segments = d, segment_pairs = sum(m_ij - 1), size_ratio_sum = sum(m_ij / m_i))
  )
}

nested_design_test <- function(data, response, psu, segment = NULL, p = NULL) {
  anova <- nested_anova(data, response, psu, segment)
  counts <- anova$counts
  n <- sum(counts)
  q <- length(counts)
  if (is.null(p)) p <- rep(1 / q, q)
  if (length(p) != q || anyNA(if (!is.null(names(p))) p[names(counts)])) stop("p does not match the categories")
  p <- unname(prop.table(if (is.null(names(p))) p else p[names(counts)]))
  q1 <- unname(suppressWarnings(chisq.test(counts, p = p))$statistic)
  a <- sum(anova[["segment_pairs"]])
  g <- n + max(anova[["rho_segment"]], 0) * a + max(anova$rho_psu, 0) * (anova$psu_pairs - a)
  srs <- diag(p) - tcrossprod(p)
  departures <- counts / n - p
  dropping <- function(h) {
    if (is.na(g)) return(c(corrected = NaN, mean_deff = NaN, rao_scott = NaN))
    v <- (srs + (g - n) / n * tcrossprod(sqrt(diag(srs))))[-h, -h, drop = FALSE]
    mean_deff <- mean(diag(solve(srs[-h, -h], v)))
    c(corrected = n * mahalanobis(departures[-h], FALSE, v), mean_deff = mean_deff, rao_scott = q1 / mean_deff)
  }
  by_dropped <- t(sapply(setNames(seq_len(q), names(counts)), dropping))
  out <- list(
    anova = anova, by_dropped_category = without_rounding(by_dropped, 1e-20), mean_deff = by_dropped[q, "mean_deff"],
    pearson = chisq_result(q1, q - 1)
  )
  if (is.na(g)) return(out)
  for (name in c("corrected", "rao_scott")) out[[name]] <- chisq_result(by_dropped[q, name], q - 1)
  full <- n * srs + (anova$psu_pairs - a) * anova$phi_psu + if (a > 0) a * anova$phi_segment else 0
  full <- full[-1, -1, drop = FALSE] / n # the Python drops the last category
  if (is_positive(full, srs[-1, -1])) {
    delta <- solve(srs[-1, -1], full)
    df <- sum(diag(delta))^2 / sum(delta * t(delta))
    out$wald <- chisq_result(n * mahalanobis(departures[-1], FALSE, full), q - 1)
    out$second_order <- c(chisq_result(q1 * df / sum(diag(delta)), df), list(eigenvalues = Re(eigen(delta)$values)))
  }
  out
}

multinomial_covariance <- function(counts) (diag(prop.table(counts)) - tcrossprod(prop.table(counts))) / sum(counts)

pearson_statistic <- function(counts) unname(suppressWarnings(chisq.test(counts, correct = FALSE))$statistic)

# One group's estimated covariance and Brier's factor, from its table of clusters by categories.
cluster_variation <- function(clusters) {
  sizes <- rowSums(clusters)
  k <- length(sizes)
  n <- sum(sizes)
  srs <- multinomial_covariance(colSums(clusters))
  if (k < 2) return(list(covariance = NaN * srs, brier = NaN))
  t <- if (n == k) 0 else (k - 1) * (sum(sizes^2) - n) / (n^2 - n * (k - 1) - sum(sizes^2))
  between <- cov.wt(clusters / sizes, sizes / n, method = "ML")$cov / (k - 1)
  seen <- clusters[, colSums(clusters) > 0, drop = FALSE]
  brier <- if (ncol(seen) < 2) NaN else pearson_statistic(seen) / ((k - 1) * (ncol(seen) - 1))
  list(covariance = (t * between + (1 - t) * srs) * tcrossprod(diag(srs) > 0), brier = without_rounding(brier, 1e-20))
}

# d'V^-d with the blocks (2) and (4). Leaving out the last group and the first category is a generalized inverse.
homogeneity_wald <- function(counts, covariances) {
  m <- nrow(counts)
  categories <- ncol(counts)
  alpha <- rowSums(counts) / sum(counts)
  centring <- kronecker((diag(m) - rep(1, m) %o% alpha)[-m, , drop = FALSE], diag(categories)[-1, , drop = FALSE])
  of_d <- function(blocks) {
    Reduce(`+`, lapply(seq_len(m), function(j) {
      columns <- centring[, (j - 1) * categories + seq_len(categories), drop = FALSE]
      columns %*% blocks[[j]] %*% t(columns)
    }))
  }
  srs <- lapply(alpha, function(share) multinomial_covariance(colSums(counts)) / share)
  if (!is_positive(of_d(covariances), of_d(srs))) return(NaN)
  mahalanobis(c(centring %*% c(t(prop.table(counts, 1)))), FALSE, of_d(covariances))
}

homogeneity_test <- function(data = NULL, response = NULL, group = NULL, cluster = NULL, deffs = NULL, counts = NULL,
                             pooling = "category") {
  if (is.null(counts)) {
    y <- as.factor(column_of(response, data))
    j <- as.factor(column_of(group, data))
    used <- !is.na(y) & !is.na(j)
    j <- droplevels(j[used])
    y <- indicators_of(droplevels(y[used]))
    counts <- rowsum(y, j)
  }
  counts <- counts[rowSums(counts) > 0, colSums(counts) > 0, drop = FALSE]
  shares <- prop.table(counts, 1)
  n <- rowSums(counts)
  statistics <- list(pearson = pearson_statistic(counts), wald = NaN, extravariation = NaN, transformed = NaN)
  if (!is.null(deffs)) {
    deffs <- deffs[rownames(counts), colnames(counts)]
    brier <- rowSums(((1 - shares) * deffs) * (shares > 0)) / (rowSums(shares > 0) - 1)
  }
  if (!is.null(cluster)) {
    k <- cluster_of(cluster, data, used)
    groups <- lapply(split(seq_along(j), j), function(rows) cluster_variation(rowsum(y[rows, , drop = FALSE], k[rows])))
    brier <- sapply(groups, `[[`, "brier")
    statistics$wald <- homogeneity_wald(counts, lapply(groups, `[[`, "covariance"))
    variances <- t(sapply(groups, function(each) setNames(diag(each$covariance), colnames(y))))
    if (is.null(deffs)) deffs <- without_rounding(n * variances / (shares * (1 - shares)), 1e-10)
  }
  over_categories <- function(term) sum(sapply(seq_len(ncol(counts)), term))
  if (isTRUE(all(deffs > 0))) {
    statistics$extravariation <- over_categories(function(i) {
      pooled <- weighted.mean(shares[, i], n * if (pooling == "group") rowSums(1 / deffs) else 1 / deffs[, i])
      sum(n / deffs[, i] * (shares[, i] - pooled)^2) / pooled
    })
    statistics$transformed <- over_categories(function(i) {
      deviance(lm(shares[, i] / sqrt(deffs[, i]) ~ 1, weights = n)) / prop.table(colSums(counts))[[i]]
    })
  }
  statistics$dirichlet_multinomial <- if (isTRUE(all(brier > 1e-10))) pearson_statistic(counts / brier) else NaN
  c(
    lapply(statistics, chisq_result, prod(dim(counts) - 1)),
    list(counts = counts, proportions = shares, deffs = deffs, overdispersion = brier)
  )
}
