# What R is given besides survey's own calls.

# glm.fit, restarted from its own answer until the coefficients stop moving. A tiny epsilon would not do:
# glm.fit derives its tolerance for aliased columns from it, and would miss them.
fit_to_convergence <- function(x, y, ..., start = NULL, etastart = NULL, mustart = NULL, control = NULL) {
  fit <- glm.fit(x, y, ..., start = start, control = glm.control(maxit = 100))
  steps <- Inf
  for (restart in 1:300) {
    again <- suppressWarnings(glm.fit(x, y, ..., start = replace(fit$coefficients, is.na(fit$coefficients), 0)))
    step <- max(abs(again$linear.predictors - fit$linear.predictors)) / max(abs(fit$linear.predictors), 1e-300)
    # Steps that stop shrinking are rounding error if they are tiny, and separation if the deviance stands still.
    stalled <- step >= 0.9 * steps[restart] && (step < 1e-10 || abs(again$deviance - fit$deviance) < 1e-9 * (fit$deviance + 0.1) && step > 1e-3)
    fit <- again
    steps <- c(steps, step)
    wandering <- restart - which.min(steps) >= 12
    if (step < 1e-14 || stalled || wandering) break
  }
  fit
}

# svyglm evaluates its arguments again elsewhere, so svyby must pass them as values.
svyglm_in_group <- function(formula, design, ..., deff) do.call(svyglm, list(formula, design = design, ...))

set_column <- function(design, name, expression) {
  design$variables[[name]] <- eval(expression, design$variables, parent.frame())
  design
}

# Before survey 4.5 there is no degf<-, and users write the number into the design.
set_degf <- function(design, value) {
  if (!inherits(design, "svyrep.design")) stop("cannot assign degf for this class of design")
  if (exists("degf<-")) degf(design) <- value else design$degf <- value
  design
}

complete_rows <- function(design, formula) complete.cases(model.frame(formula, design$variables, na.action = na.pass))

# What na.fail asks for. survey's own would also stop at a row outside a calibrated design's domain.
requiring_complete_cases <- function(design, formula) {
  if (!all(complete_rows(design, formula)[weights(design, "sampling") != 0])) stop("missing values in object")
  design
}

# The level that addNA() makes, under the name that results give it.
level_names <- function(levels) replace(levels, is.na(levels), "NA")

with_level_names <- function(values) if (is.factor(values)) `attr<-`(values, "levels", level_names(levels(values))) else values

# factor(), except that the level NA stays a level.
as_category <- function(values) factor(with_level_names(values))

# The same design, in which a level that no complete case with weight has is missing.
without_empty_levels <- function(design, formula) {
  counted <- complete_rows(design, formula) & weights(design, "sampling") != 0
  design$variables[!counted, all.vars(formula)] <- NA
  design
}

# The Rao-Scott correction that survey gives X^2, applied to G^2 of survey's table.
likelihood_ratio_test <- function(formula, design, statistic, ...) {
  test <- svychisq(formula, design, statistic = "F", ...)
  pearson <- svychisq(formula, design, statistic = "Chisq", ...)
  observed <- svytable(formula, design)
  expected <- outer(rowSums(observed), colSums(observed)) / sum(observed)
  ratio <- 2 * sum((observed * log(observed / expected))[observed > 0]) / sum((observed - expected)^2 / expected)
  if (statistic == "LR") {
    test$statistic <- test$statistic * ratio
    test$p.value <- pf(test$statistic, test$parameter[1], test$parameter[2], lower.tail = FALSE)
  } else {
    corrected <- test$statistic * pearson$parameter * ratio
    test <- list(
      statistic = pearson$statistic * ratio, parameter = pearson$parameter,
      p.value = pchisq(corrected, pearson$parameter, lower.tail = FALSE)
    )
  }
  test$method <- "Likelihood ratio G^2: Rao & Scott adjustment"
  test
}
