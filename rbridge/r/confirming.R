# What confirming runs share. Each run takes one known difference away on R's side, and none is given our results.

# While `code` runs, survey and our own functions find `make(original)` under the name of a function that they call.
with_stand_in <- function(name, make, code) {
  survey <- asNamespace("survey")
  holds <- function(home) exists(name, home, inherits = FALSE)
  homes <- Filter(holds, list(globalenv(), survey, parent.env(survey)))
  originals <- lapply(homes, get, x = name)
  bind <- function(home, value) {
    locked <- holds(home) && bindingIsLocked(name, home)
    if (locked) unlockBinding(name, home)
    assign(name, value, home)
    if (locked) lockBinding(name, home)
  }
  original <- get(name, if (holds(globalenv())) globalenv() else survey)
  stand_in <- make(original)
  on.exit({
    rm(list = name, envir = globalenv())
    Map(bind, homes, originals)
  })
  for (home in c(globalenv(), homes)) bind(home, stand_in)
  code
}

is_replicated <- function(design) inherits(design, "svyrep.design")

complete_cases <- function(design, formula) design[complete_rows(design, formula), ]

text_as_factors <- function(design) {
  text <- vapply(design$variables, is.character, NA)
  design$variables[text] <- lapply(design$variables[text], factor)
  design
}

rows_of <- function(table, rows) table[rows, , drop = FALSE]
