# A call's arguments as plain data: each is a list whose `is` says what it holds.

most_inlined <- 20
formula_operators <- c("~", "+", "-", "*", "/", ":", "^", "(", "%in%")
row_arguments <- c(
  "x", "formula", "by", "numerator", "denominator", "ids", "probs", "strata", "fpc", "weights", "repweights",
  "aggregate.index"
)

as_utf8 <- function(words) if (!is.null(words)) iconv(enc2utf8(as.character(words)), "UTF-8", "UTF-8", sub = "byte")

code_text <- function(code, ...) as_utf8(paste(deparse(code, width.cutoff = 500L, backtick = TRUE, ...), collapse = " "))

exact_text <- function(code) code_text(code, control = c("keepInteger", "keepNA", "digits17"))

is_one_column <- function(x) is.atomic(x) && !is.null(x) && NCOL(x) == 1 && !is.complex(x) && !is.raw(x)

is_plain <- function(x) is_one_column(x) && !inherits(x, c("Date", "POSIXt", "integer64"))

# Without value labels and other attributes.
plain_column <- function(x) {
  if (is.factor(x)) {
    levels <- as_utf8(levels(x))
    return(structure(as.integer(x), levels = make.unique(replace(levels, is.na(levels), "NA")), class = c(if (is.ordered(x)) "ordered", "factor")))
  }
  if (inherits(x, "integer64")) return(as.numeric(x))
  values <- as.vector(unclass(x))
  if (is.character(values)) as_utf8(values) else replace(values, as.vector(is.na(x)), NA)
}

plain_frame <- function(x) {
  columns <- Filter(is_one_column, as.list(x))
  columns <- columns[!duplicated(names(columns)) & nzchar(names(columns))]
  columns <- lapply(columns, function(each) plain_column(if (inherits(each, c("Date", "POSIXt"))) format(each) else each))
  if (length(columns)) list2DF(setNames(columns, as_utf8(names(columns))))
}

plain_names <- function(data) names(Filter(is_plain, as.list(data)))

# The same expression with what it takes from outside the data written in, where that is short. `note` is told of each.
with_outside_values <- function(code, data, columns, scope, note) {
  if (is.name(code) && (!nzchar(code) || as.character(code) %in% c(columns, names(data)))) return(code)
  extracts <- is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% c("$", "[[", "[")
  if (is.name(code) || extracts) {
    calls_nothing <- all(setdiff(all.names(code), all.vars(code)) %in% c("$", "[[", "["))
    value <- if (calls_nothing) tryCatch(eval(code, data, scope), error = function(condition) NULL)
    if (extracts && length(code) == 3 && (column <- as.character(code[[3]])[1]) %in% columns && identical(value, data[[column]])) {
      return(as.name(column))
    }
    if (!is_plain(value) || !length(value) || length(value) > min(most_inlined, NROW(data) - 1)) return(code)
    value <- if (is.factor(value)) as.character(value) else plain_column(value)
    note(value, is_typed(code, scope))
    return(if (length(value) == 1) value else as.call(c(quote(c), as.list(value))))
  }
  if (!is.call(code) || identical(code[[1]], quote(`function`))) return(code)
  head <- code[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`)) && as.character(head[[2]]) %in% c("base", "stats", "splines")) code[[1]] <- head[[3]]
  for (index in seq_along(code)[-1]) {
    if (is.call(code[[index]]) || (is.name(code[[index]]) && nzchar(code[[index]]))) {
      code[[index]] <- with_outside_values(code[[index]], data, columns, scope, note)
    }
  }
  code
}

row_values <- function(value, rows) {
  if (is_one_column(value) && length(value) == 1) value <- rep(value, rows)
  if (is_one_column(value) && length(value) == rows) list2DF(list(value = plain_column(value)))
}

# An expression in the data: R's `label` for it, its `text` for our grammar, and the `values` that R gives it.
describe_expression <- function(code, data, scope, columns = plain_names(data), evaluated = TRUE) {
  if (is.name(code) && (is.null(data) || as.character(code) %in% columns)) {
    own_contrasts <- !is.null(attr(data[[as.character(code)]], "contrasts"))
    return(list(is = "expression", label = code_text(code), column = as_utf8(code), own_contrasts = own_contrasts))
  }
  outside <- computed <- list()
  note <- function(value, typed) {
    outside <<- c(outside, as.list(value[!is.na(value)]))
    if (!typed) computed <<- c(computed, as.list(value[!is.na(value)]))
  }
  text <- exact_text(with_outside_values(code, data, columns, scope, note))
  described <- list(is = "expression", label = code_text(code), text = text, outside = outside, computed = computed)
  if (!evaluated || is.null(data)) return(described)
  value <- tryCatch(eval(code, data, scope), error = function(condition) NULL)
  matrix <- if (is.matrix(value) && is.numeric(value) && ncol(value) > 1) matrix(as.numeric(value), nrow(value))
  c(described, list(values = row_values(value, NROW(data)), matrix = matrix, own_contrasts = !is.null(attr(value, "contrasts"))))
}

# The formula with v1, v2, ... for its variables, and those apart.
describe_formula <- function(formula, data) {
  scope <- if (is.null(environment(formula))) globalenv() else environment(formula)
  if (!is.null(data) && "." %in% all.vars(formula)) formula <- formula(terms(formula, data = data))
  columns <- plain_names(data)
  variables <- list()
  variable <- function(code) {
    variables[[length(variables) + 1]] <<- describe_expression(code, data, scope, columns)
    as.name(paste0("v", length(variables)))
  }
  outline <- function(code) {
    if (is.numeric(code) || identical(code, quote(.))) return(code)
    head <- if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""
    if (!head %in% c(formula_operators, "offset", "cbind")) return(variable(code))
    as.call(c(code[[1]], lapply(as.list(code)[-1], if (head %in% formula_operators) outline else variable)))
  }
  text <- code_text(outline(as.call(as.list(unclass(formula)))))
  list(is = "formula", outline = text, variables = variables)
}

# Values given for each row, as a vector, matrix, data frame or list.
describe_rows <- function(value, code, name) {
  if (is_one_column(value) && is.null(colnames(value))) {
    if (is.call(code) && identical(code[[1]], quote(`$`))) code <- code[[3]]
    value <- setNames(list(value), if (is.name(code)) as.character(code) else name)
  } else if (is.matrix(value) || inherits(value, "repweights_compressed")) {
    value <- as.matrix(value)
    value <- setNames(lapply(seq_len(ncol(value)), function(index) value[, index]), colnames(value))
  }
  value <- as.list(value)
  if (is.null(names(value)) || !all(nzchar(names(value))) || anyDuplicated(names(value))) names(value) <- paste0(name, seq_along(value))
  if (!length(value) || !all(vapply(value, is_one_column, NA))) return(list(is = "other", what = "a value of this shape"))
  list(is = "rows", frame = plain_frame(list2DF(value)))
}

describe_bounds <- function(bounds) {
  side <- function(values, name) if (length(unique(values)) == 1) describe_constant(values[[1]]) else describe_rows(values, NULL, paste0(name, "_bound"))
  list(is = "list", items = unname(Map(side, bounds[c("lower", "upper")], c("lower", "upper"))), names = list("lower", "upper"))
}

function_name <- function(f) {
  for (name in state$exports) if (identical(f, survey_namespace[[name]])) return(name)
  for (name in c("na.omit", "na.exclude", "na.fail", "na.pass")) if (identical(f, get(name))) return(name)
}

describe_constant <- function(value, data = NULL) {
  if (is.null(value)) return(list(is = "value", value = NULL))
  if (inherits(value, "formula")) return(describe_formula(value, data))
  if (inherits(value, "family")) return(list(is = "family", family = value$family, link = value$link, variance = value$varfun))
  if (is.function(value) || inherits(value, "calfun")) return(list(is = "function", name = function_name(value)))
  if (is.expression(value) && length(value) == 1) value <- value[[1]]
  if (is.call(value) || is.name(value)) return(list(is = "code", text = exact_text(value)))
  if (is.table(value) && !is.null(names(dimnames(value))) && all(nzchar(names(dimnames(value))))) value <- as.data.frame(value)
  if (is.data.frame(value)) return(list(is = "frame", frame = plain_frame(value)))
  if (is_plain(value) || (is.matrix(value) && nrow(value) == 1)) {
    labels <- if (is.matrix(value)) dimnames(value)[[if (nrow(value) == 1) 2 else 1]] else names(value)
    values <- if (is.factor(value)) as_utf8(value) else plain_column(value)
    return(list(is = "value", value = setNames(values, as_utf8(labels))))
  }
  if (is.matrix(value) && is.numeric(value)) return(list(is = "value", value = matrix(as.numeric(value), nrow(value))))
  if (!(is.list(value) || is.expression(value)) || is.object(value)) return(list(is = "other", what = paste("a", class(value)[1])))
  list(is = "list", items = unname(lapply(value, describe_constant, data)), names = as.list(as_utf8(names(value))))
}

describe_object <- function(value) list(is = "object", entry = if (is_design(value)) design_entry(value) else entry_holding(value))

# What svyby() passes on, by the estimator's own names for it.
with_estimator_names <- function(given) {
  name <- if (is.character(given$values$FUN)) given$values$FUN else function_name(given$values$FUN)
  if (is.null(name) || !name %in% state$exports) return(given)
  methods <- lapply(class(given$values$design), function(kind) survey_namespace[[paste0(name, ".", kind)]])
  definition <- c(unlist(methods), survey_namespace[[name]])[[1]]
  passed <- setdiff(names(given$values), names(formals(survey_namespace$svyby.default)))
  arguments <- setNames(as.list(passed), ifelse(startsWith(passed, ".."), "", passed))
  matched <- as.list(match.call(definition, as.call(c(quote(f), 0, design = 0, arguments))))[-1]
  matched <- Filter(is.character, matched)
  for (part in c("code", "values")) {
    names(given[[part]])[match(unlist(matched), names(given[[part]]))] <- ifelse(nzchar(names(matched)), names(matched), unlist(matched))
  }
  given$values <- with_full_choices(given$values, definition)
  given
}

describe_index <- function(given, data, caller) {
  index <- seq_len(nrow(data))[given$values$i]
  kept <- describe_expression(given$code$i, data, caller, evaluated = FALSE)
  kept$column <- NULL # the index is not evaluated in the data
  c(kept, list(values = row_values(seq_len(nrow(data)) %in% index, nrow(data)), index = list2DF(list(row = index))))
}

describe_arguments <- function(generic, given, caller) {
  if (generic == "svyby") given <- with_estimator_names(given)
  values <- given$values
  design <- Find(is_design, values)
  data <- if (generic %in% c("svydesign", "svrepdesign")) values$data else design$variables
  if (!generic %in% state$offered || !is.null(design_kind(design)) || !is.null(design_kind(data))) {
    return(lapply(Filter(is.object, values), function(value) list(is = "object", entry = entry_holding(value))))
  }
  if (generic %in% c("svydesign", "svrepdesign") && !is.data.frame(data)) data <- values$variables
  if (!is.data.frame(data)) data <- NULL
  owner <- if (generic %in% state$on_results) names(values)[1]
  describe <- function(name, position) {
    code <- given$code[[name]]
    value <- values[[name]]
    if (!name %in% names(values)) {
      if (is.null(code)) return(describe_constant(NULL))
      # A new column's values are read from the new design, so it is evaluated only to see survey calls within it.
      evaluated <- !generic %in% c("update", "transform") || any(all.names(code) %in% state$exports)
      earlier <- if (generic %in% c("update", "transform")) names(given$code)[seq_len(position - 1)][-1]
      return(describe_expression(code, data, caller, c(plain_names(data), earlier), evaluated))
    }
    if (is_design(value) || identical(name, owner) || (!is.null(owner) && inherits(value, c("svyglm", "svyloglin")))) return(describe_object(value))
    if (generic == "[" && name == "i") return(describe_index(given, data, caller))
    if (name %in% c("data", "variables")) return(list(is = "value", value = if (is.name(code)) as_utf8(code)))
    if (name == "family") {
      if (is.character(value)) value <- get(value, caller, mode = "function")
      if (is.function(value)) value <- value()
    }
    if (name == "theta" && is.function(value)) value <- as_weighted_expression(value)
    if (name == "newdata" && !is.null(value)) return(describe_newdata(as.data.frame(value), values[[1]], code, caller))
    if (name == "aggregate.stage" && !is.null(value)) return(describe_rows(design$cluster[value], code, "cluster"))
    if (name == "variance" && length(value) == NROW(data)) return(describe_rows(value, code, name))
    if (name == "bounds" && is.list(value)) return(describe_bounds(value))
    by_row <- name %in% row_arguments && !is.null(value) && !is.language(value) && !generic %in% c("pchisqsum", "pFsum")
    by_row <- by_row && !(name == "fpc" && generic != "svydesign") && !(is.character(value) && length(value) == 1)
    by_row <- by_row && !(name == "weights" && is.numeric(value) && length(value) == 1)
    if (by_row && !(is.list(value) && length(value) && inherits(value[[1]], "formula"))) return(describe_rows(value, code, name))
    describe_constant(value, data)
  }
  Map(describe, names(given$code), seq_along(given$code))
}

# function(w, data) sum(w * data$x), as sum(.weights * x).
as_weighted_expression <- function(theta) {
  code <- body(theta)
  if (is.call(code) && identical(code[[1]], quote(`{`)) && length(code) == 2) code <- code[[2]]
  if (length(parameters <- names(formals(theta))) != 2) return(theta)
  free <- FALSE
  rewrite <- function(code) {
    if (identical(code, as.name(parameters[1]))) return(quote(.weights))
    if (is.name(code)) free <<- TRUE
    if (!is.call(code)) return(code)
    if (identical(code[[1]], quote(`$`)) && identical(code[[2]], as.name(parameters[2]))) return(as.name(code[[3]]))
    as.call(c(code[[1]], lapply(as.list(code)[-1], rewrite)))
  }
  code <- rewrite(code)
  if (free) theta else code
}

# Only a grid that was typed may be written into a plan. Any other rows could be respondents', of this sample or another.
describe_newdata <- function(newdata, model, code, caller) {
  used <- intersect(names(newdata), all.vars(delete.response(terms(model))))
  frame <- plain_frame(if (length(used)) newdata[used] else data.frame(row = seq_len(nrow(newdata))))
  small <- nrow(newdata) < max(21, NROW(model$survey.design$variables) / 2)
  if (small && is_typed(code, caller)) return(list(is = "frame", frame = frame))
  list(is = "data set", frame = frame, name = if (is.name(code)) as_utf8(code))
}
