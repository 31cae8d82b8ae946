# Readers for the rest of survey's results, and what we offer beyond survey, put together from its estimates.

read_ratio <- function(x) {
  list(coef = coef(x), se = as.numeric(SE(x)), vcov = if (!is.null(x$vcov)) as.numeric(x$vcov) else if (length(coef(x)) == 1) as.numeric(x$var), deff = if (!is.null(attr(x, "deff"))) as.numeric(attr(x, "deff")))
}

read_with_limits <- function(x) {
  limits <- matrix(confint(x), ncol = 2)
  list(coef = named_numbers(coef(x)), se = as.numeric(unlist(SE(x))), lower = limits[, 1], upper = limits[, 2])
}

# The design effects are the last block of columns. With intervals, survey's deff() returns another block.
read_by <- function(x) {
  layout <- attr(x, "svyby")
  estimates <- max(layout$margins) + seq_len(layout$nstats)
  block <- function(index) as.numeric(unlist(x[, estimates + index * layout$nstats]))
  found <- list(
    coef = named_numbers(coef(x)), se = as.numeric(unlist(SE(x))), vcov = if (!is.null(attr(x, "var"))) as.numeric(attr(x, "var")),
    deff = if (!isFALSE(layout$deffs)) block((ncol(x) - max(estimates)) / layout$nstats), labels = as.list(level_names(rownames(x))), columns = as.list(names(x)[estimates]),
    groups = list2DF(lapply(unclass(x)[layout$margins], function(each) level_names(as.character(each))))
  )
  if ("ci" %in% layout$vartype) c(found, list(lower = block(2), upper = block(3))) else found
}

read_gof <- function(x) {
  read <- read_htest(x)
  list(method = read$method, statistic = read$statistic, df = x$parameter[["df"]], pvalue = read$pvalue, eigenvalues = head(sort(Re(x$lambda), decreasing = TRUE), -1))
}

read_ttest <- function(x) c(read_htest(x), list(estimate = as.numeric(x$estimate), lower = x$conf.int[1], upper = x$conf.int[2]))

read_anova <- function(x) if (inherits(x, "seqanova.svyglm")) list(tests = lapply(unclass(x), read_term_test)) else read_term_test(x)

read_prediction <- function(x) {
  variance <- attr(x, "var")
  if (is.list(x) && !is.null(x$fit)) variance <- attr(x <- x$fit, "var")
  if (is.null(variance)) return(list(coef = setNames(as.numeric(x), names(x)), se = NaN * as.numeric(x), not_asked = list("se")))
  joint <- is.matrix(variance) && ncol(variance) == length(x)
  list(coef = setNames(as.numeric(x), names(x)), se = sqrt(as.numeric(if (joint) diag(variance) else variance)), vcov = if (joint) as.numeric(variance))
}

# survey aggregates a Taylor design by a stage of its clusters, so the groups stand in as a stage for the call.
calibrate_in_groups <- function(design, formula, population, groups, ...) {
  clusters <- design$cluster
  if (inherits(groups, "formula")) groups <- model.frame(groups, design$variables)
  design$cluster <- data.frame(group = as.integer(interaction(groups, drop = TRUE)))
  design <- calibrate(design, formula, population, aggregate.stage = 1, ...)
  design$cluster <- clusters
  design
}

# The design with a table's variables as the factors .row and .column, restricted to the complete cases.
with_margins <- function(design, formula) {
  margins <- lapply(model.frame(formula, design$variables, na.action = na.pass), as_category)
  design <- update(design, .row = margins[[1]], .column = margins[[2]])
  design <- subset(design, !is.na(.row) & !is.na(.column))
  counted <- weights(design, "sampling") != 0
  update(design, .row = with_data(.row, counted), .column = with_data(.column, counted))
}

# Rows without weight take the first level that has some, where they add nothing.
with_data <- function(values, counted) {
  values <- factor(values, levels(droplevels(values[counted])), ordered = FALSE)
  replace(values, is.na(values), levels(values)[1])
}

crosstab_of <- function(formula, design) {
  table <- update(with_margins(design, formula), .cell = interaction(.column, .row))
  totals <- svytotal(~.cell, table)
  shares <- svymean(~.cell, table)
  rows <- svyby(~.column, ~.row, table, svymean)
  columns <- svyby(~.row, ~.column, table, svymean)
  by_row <- function(values) as.numeric(t(matrix(unlist(values), nlevels(table$variables$.row))))
  cells <- data.frame(
    n = as.numeric(table(table$variables$.cell[weights(table, "sampling") != 0])),
    total = as.numeric(totals), total_se = as.numeric(SE(totals)),
    percent = 100 * as.numeric(shares), percent_se = 100 * as.numeric(SE(shares)),
    row_percent = 100 * by_row(coef(rows)), row_percent_se = 100 * by_row(SE(rows)),
    column_percent = 100 * as.numeric(coef(columns)), column_percent_se = 100 * as.numeric(unlist(SE(columns)))
  )
  frame <- model.frame(formula, design$variables, na.action = na.pass)
  margins <- lapply(frame, function(each) as_category(replace(with_level_names(each), !complete.cases(frame) | !has_weight(design), NA)))
  whole <- update(design, .row = margins[[1]], .column = margins[[2]])
  attempt <- function(test) tryCatch(read_htest(test), error = function(condition) list())
  list(
    cells = cells, levels = lapply(unname(table$variables[c(".row", ".column")]), function(each) as.list(levels(each))),
    pearson = attempt(svychisq(~.row + .column, whole)), likelihood_ratio = attempt(likelihood_ratio_test(~.row + .column, whole, "LR"))
  )
}

two_by_two_of <- function(formula, design, level) {
  table <- update(with_margins(design, formula), .cell = factor(interaction(.column, .row), labels = c("a", "b", "c", "d")))
  measures <- list(
    `odds ratio` = quote(log(.celld / .cellc) - log(.cellb / .cella)),
    `relative risk` = quote(log(.celld / (.cellc + .celld)) - log(.cellb / (.cella + .cellb))),
    `risk difference` = quote(.celld / (.cellc + .celld) - .cellb / (.cella + .cellb))
  )
  totals <- svytotal(~.cell, table)
  estimate <- vapply(measures, eval, 0, as.list(coef(totals)))
  se <- vapply(measures, function(measure) {
    if (!inherits(table, "svyrep.design")) return(as.numeric(SE(svycontrast(totals, measure))))
    theta <- function(w, data) eval(measure, setNames(as.list(tapply(w, data$.cell, sum, default = 0)), names(coef(totals))))
    tryCatch(as.numeric(SE(withReplicates(table, theta))), error = function(condition) NaN)
  }, 0)
  se <- ifelse(is.finite(estimate) & is.finite(se) & degf(table) > 0, se, NaN)
  half <- qt((1 + level) / 2, degf(table)) * se
  natural <- function(values) c(exp(values[1:2]), values[3])
  list(
    measures = data.frame(estimate = natural(estimate), lower = natural(estimate - half), upper = natural(estimate + half), se = se, pvalue = 2 * pt(-abs(estimate / se), degf(table))),
    df = degf(table), levels = lapply(unname(table$variables[c(".row", ".column")]), function(each) as.list(levels(each)))
  )
}

nchs_row <- function(design) {
  n <- sum(weights(design, "sampling") != 0)
  share <- if (n > 0) svymean(~.success, design, na.rm = TRUE)
  p <- if (n > 0) round(unname(coef(share)), 15) else NaN
  se <- if (n > 0) as.numeric(SE(share)) else NaN
  df <- degf(design)
  inside <- isTRUE(p > 0 && p < 1)
  effective <- if (inside) min(n, p * (1 - p) / se^2, na.rm = TRUE) else n
  size <- if (inside) min(n, effective * (qt(0.975, n - 1) / qt(0.975, df))^2) else n
  limits <- c(NaN, NaN)
  if (df > 0 && is.finite(se)) limits <- c(qbeta(0.025, size * p, size * (1 - p) + 1), qbeta(0.975, size * p + 1, size * (1 - p)))
  width <- diff(limits)
  fails <- function(share) effective < 30 || is.na(width) || width >= 0.3 || (width > 0.05 && width / share > 1.3)
  review <- !fails(p) && (!inside || df < 8)
  data.frame(
    proportion = p, se = se, lower = limits[1], upper = limits[2], n = n, effective_n = effective, df = df,
    suppress = fails(p), review = review, suppress_complement = fails(1 - p),
    decision = if (fails(p)) "suppress" else if (review) "review" else "present"
  )
}

nchs_standard <- function(formula, design, name, by = NULL) {
  values <- with_level_names(model.frame(formula, design$variables, na.action = na.pass)[[1]])
  if (is.character(values)) values <- factor(values)
  groups <- if (is.null(by)) factor(rep("", length(values))) else interaction(model.frame(by, design$variables, na.action = na.pass))
  rows <- list()
  for (group in levels(droplevels(groups[weights(design, "sampling") != 0]))) {
    for (level in if (is.factor(values)) levels(values) else "") {
      design$variables$.success <- as.numeric(if (is.factor(values)) values == level else values)
      rows[[paste0(group, if (!is.null(by)) ":", name, level)]] <- nchs_row(design[groups %in% group & !is.na(values), ])
    }
  }
  do.call(rbind, rows)
}
