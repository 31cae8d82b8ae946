# R's side of the audit. It needs R and the survey package, and no Python.
#
#     Rscript reproduce.R FOLDER
#
# FOLDER is where the plan's paths start; for a bundle that includes its data, it is the folder of this script.

suppressPackageStartupMessages({
  library(survey)
  library(splines)
})
# UTF-8 text, and levels in dictionary order (a, A, b, B), whatever this machine's locale.
for (locale in c("C.UTF-8", "en_US.UTF-8")) if (!l10n_info()$`UTF-8`) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
invisible(suppressWarnings(Sys.setlocale("LC_COLLATE", "C.UTF-8")))
if (capabilities("ICU")) icuSetCollate(locale = "en_US") else invisible(Sys.setlocale("LC_COLLATE", "en_US.UTF-8"))
options(digits = 15, warn = 1, max.print = 1e7)

located <- function(path) if (grepl("^([/~]|[A-Za-z]:)", path)) path else file.path(c(commandArgs(TRUE), ".")[1], path)

# ---- Functions that the statements below use ----

# Empty cells and NA are missing, and R infers each column's type, except for those named in `text`.
read_delimited <- function(path, encoding = "UTF-8", delimiter = ",", header_line = 1, width, row_names = FALSE,
                           rows = Inf, decimal = ".", thousands = NULL, unnamed = NULL, text = NULL,
                           missing = list(), levels = list()) {
  connection <- gzfile(path, "rb") # which also reads bzip2, xz and plain files
  on.exit(close(connection))
  blocks <- list()
  while (length(block <- readBin(connection, "raw", 2^24))) blocks <- c(blocks, list(block))
  content <- iconv(list(unlist(blocks)), encoding, "UTF-8", toRaw = TRUE)[[1]]
  if (identical(content[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) content <- content[-(1:3)]
  if (content[length(content)] == as.raw(0x1a)) content <- content[-length(content)]
  source <- rawConnection(content)
  on.exit(close(source), add = TRUE)
  lines <- readLines(source, encoding = "UTF-8", warn = FALSE)
  cells <- scan(
    text = lines[header_line:length(lines)], what = rep(list(""), width), sep = if (delimiter == " ") "" else delimiter,
    quote = "\"", fill = TRUE, flush = TRUE, multi.line = FALSE, na.strings = character(), quiet = TRUE
  )
  cells <- lapply(cells, function(column) {
    words <- unique(column)
    trimws(words, whitespace = "[\\h\\v\ufeff\u200b]")[match(column, words)]
  })
  filled <- which(Reduce(`|`, lapply(cells, nzchar)))
  header <- head(c(if (row_names) "", vapply(cells, `[`, "", filled[1])), width)
  header[unnamed] <- as.character(names(unnamed))
  columns <- setNames(lapply(cells, `[`, head(filled[-1], min(rows, length(filled)))), header)[nzchar(header)]
  list2DF(Map(function(column, name) {
    column[column %in% c(setdiff(c("", "NA"), levels[[name]]), missing[[name]])] <- NA
    if (name %in% text) return(column)
    plain <- chartr("\u2212", "-", column)
    if (length(thousands)) plain <- gsub(paste0("[", thousands, "]"), "", plain)
    typed <- type.convert(plain, dec = decimal, as.is = TRUE, na.strings = character())
    if (is.character(typed)) column else typed
  }, columns, names(columns)))
}

as_words <- function(x) if (is.numeric(x)) ifelse(is.na(x), NA, sprintf("%.15g", as.numeric(x))) else as.character(x)

is_code <- function(x, codes) {
  if (is.numeric(x)) x %in% as.numeric(grep("^-?(0|[1-9][0-9]*)([.][0-9]+)?(e[-+][0-9]+)?$", codes, value = TRUE)) else x %in% codes
}

# A labelled column without its missing codes, as a factor in code order or else as its codes.
from_labels <- function(column, missing, as_factor) {
  labels <- attr(column, "labels")
  range <- attr(column, "na_range")
  absent <- function(x) {
    is.na(x) | is_code(x, missing) | x %in% c(attr(column, "na_values"), labels[names(labels) %in% missing]) |
      (if (length(range)) x >= range[1] & x <= range[2] else FALSE)
  }
  values <- as.vector(unclass(column))
  values[absent(values)] <- NA
  if (!as_factor) return(values)
  kept <- labels[!absent(labels)]
  codes <- sort(union(kept, values), method = "radix")
  words <- names(kept)[match(codes, kept)]
  words <- ifelse(is.na(words) | !nzchar(words), as_words(codes), words)
  shared <- words %in% words[duplicated(words)]
  words[shared] <- sprintf("%s [%s]", words[shared], as_words(codes[shared]))
  factor(match(values, codes), seq_along(codes), words)
}

# The columns wanted, with the plan's missing codes, types and levels. Those in `labelled` take their value labels.
declare_columns <- function(frame, columns, missing = list(), labelled = NULL, types = list(), levels = list(), ordered = NULL) {
  list2DF(sapply(intersect(columns, names(frame)), simplify = FALSE, function(name) {
    x <- frame[[name]]
    if (inherits(x, c("haven_labelled", "labelled"))) x <- from_labels(x, missing[[name]], name %in% labelled)
    if (inherits(x, c("Date", "POSIXt", "difftime"))) x <- as.character(x)
    if (inherits(x, "integer64")) x <- bit64::as.character.integer64(x)
    if (is.factor(x)) {
      levels(x) <- replace(ifelse(is.na(levels(x)), "<NA>", levels(x)), levels(x) %in% missing[[name]], NA)
    } else {
      x <- as.vector(x)
      x[is_code(x, missing[[name]])] <- NA
    }
    type <- if (name %in% ordered) "factor" else c(types[[name]], "")[1]
    if (length(wanted <- levels[[name]])) {
      places <- if (is.numeric(x)) match(x, suppressWarnings(as.numeric(wanted)), incomparables = NA) else match(x, wanted)
      x <- factor(places, seq_along(wanted), wanted)
    } else if (type == "factor" && !is.factor(x)) {
      x <- factor(as_words(x), as_words(sort(unique(x))))
    } else if (type == "text") {
      x <- as_words(x)
    } else if (type %in% c("number", "integer")) {
      x <- as.numeric(if (is.factor(x)) as.character(x) else x)
    } else if (type == "logical") {
      x <- as.logical(type.convert(as.character(x), as.is = TRUE))
    }
    if (name %in% ordered) factor(x, base::levels(x), ordered = TRUE) else x
  }))
}

# glm.fit, restarted from its own answer until the coefficients stop moving. A tiny epsilon would not do:
# glm.fit derives its tolerance for aliased columns from it, and would miss them.
fit_to_convergence <- function(x, y, ..., start = NULL, etastart = NULL, mustart = NULL, control = NULL) {
  fit <- glm.fit(x, y, ..., start = start, control = glm.control(maxit = 100))
  moved <- Inf
  for (restart in 1:300) {
    again <- suppressWarnings(glm.fit(x, y, ..., start = replace(fit$coefficients, is.na(fit$coefficients), 0)))
    step <- max(abs(again$linear.predictors - fit$linear.predictors)) / max(abs(fit$linear.predictors), 1e-300)
    # Steps that stop shrinking are rounding error if they are tiny, and separation if the deviance stands still.
    stalled <- step >= 0.9 * moved && (step < 1e-10 || abs(again$deviance - fit$deviance) < 1e-9 * (fit$deviance + 0.1) && step > 1e-3)
    fit <- again
    if (step < 1e-14 || stalled) break
    moved <- step
  }
  fit
}

read_htest <- function(x) {
  parameter <- as.numeric(x$parameter)
  list(
    method = x$method, statistic = as.numeric(x$statistic), pvalue = as.numeric(x$p.value),
    df = if (length(parameter)) parameter[1], ddf = if (length(parameter) > 1) parameter[2]
  )
}

read_glm <- function(x) {
  estimates <- stats::coef(x)
  covariance <- vcov(x)
  if (nrow(covariance) > length(estimates)) covariance <- covariance[names(estimates), names(estimates)]
  list(
    coef = estimates, se = sqrt(diag(as.matrix(covariance))), vcov = as.numeric(covariance),
    pvalues = as.numeric(summary(x)$coefficients[, 4]), df_resid = x$df.residual, deviance = x$deviance,
    aliased = as.list(names(which(is.na(x$coefficients))))
  )
}

read_term_test <- function(x) {
  list(
    method = paste("regTermTest for", paste(x$test.terms, collapse = ", ")),
    statistic = as.numeric(if (is.null(x$Ftest)) x$chisq else x$Ftest), df = x$df, ddf = x$ddf,
    pvalue = as.numeric(x$p), eigenvalues = if (!is.null(x$lambda)) Re(x$lambda)
  )
}

# ---- Data and designs ----

data <- declare_columns(read_delimited(located("housing.csv"), encoding = "UTF-8", delimiter = ",", header_line = 1, width = 4, decimal = ".", text = c("satisfaction")), columns = c("area", "neighborhood", "satisfaction", "w"), types = list(w = "number"), levels = list(satisfaction = c("US", "S", "VS")), ordered = c("satisfaction"))

options(survey.lonely.psu = "fail", survey.adjust.domain.lonely = FALSE)
try({
  design <- svydesign(ids = ~neighborhood, strata = ~area, weights = ~w, data = data)
})

# ---- Analyses ----

cat("\n==", "satisfaction by area", "==\n")
options(survey.lonely.psu = "fail", survey.adjust.domain.lonely = FALSE)
try({
  result <- svychisq(~area + satisfaction, design)
  print(read_htest(result))
})

cat("\n==", "unsatisfied", "==\n")
options(survey.lonely.psu = "fail", survey.adjust.domain.lonely = FALSE)
try({
  result2 <- svyglm(I(satisfaction == "US") ~ area, design = design, family = quasibinomial(), method = fit_to_convergence, control = glm.control(epsilon = 1e-15, maxit = 100))
  print(read_glm(result2))
})

cat("\n==", "area effect", "==\n")
options(survey.lonely.psu = "fail", survey.adjust.domain.lonely = FALSE)
try({
  result3 <- regTermTest(result2, ~area, method = "LRT")
  print(read_term_test(result3))
})
