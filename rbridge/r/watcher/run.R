# Running a script, and the journal: a file for each thing seen, so that what ran outlives a hang or a crash.

state <- new.env()
state$entries <- 0L
state$active <- integer() # the frames of the watched calls that have not returned
state$busy <- FALSE # whether the watcher itself is calling survey
state$values <- list() # designs and results, by entry
state$frames <- list()
state$bound <- list() # the object that each global variable held when last looked at
state$typed <- list() # the values of global variables that were made from constants
state$process <- Sys.getpid()
state$forked <- 0L

write_entry <- function(...) {
  id <- state$entries <- state$entries + 1L
  draft <- file.path(state$journal, "draft")
  saveRDS(only_data(list(id = id, ...)), draft, compress = FALSE)
  file.rename(draft, file.path(state$journal, sprintf("%08d.rds", id)))
  id
}

only_data <- function(x) {
  if (is.data.frame(x) || typeof(x) %in% c("logical", "integer", "double", "character")) return(x)
  if (typeof(x) == "list") lapply(x, only_data)
}

# A child of mclapply() cannot add to what we hold, so it can only say that it made a call.
write_forked <- function(generic) {
  draft <- tempfile(paste0("draft", Sys.getpid()), state$journal)
  saveRDS(list(kind = "forked", generic = generic, place = place_of(running_statements())), draft)
  state$forked <- state$forked + 1L
  file.rename(draft, file.path(state$journal, sprintf("%08d-%d-%d.rds", state$entries + 1L, Sys.getpid(), state$forked)))
}

# Each statement of the script that is now running, outermost first.
running_statements <- function() {
  references <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
  is_script <- function(reference) {
    file <- attr(reference, "srcfile")
    identical(file, state$file) || (isTRUE(file$isFile) && !isTRUE(file$filename == "") && is.null(file$original))
  }
  c(list(state$statement), Filter(is_script, references))
}

place_of <- function(statements) {
  last <- statements[[length(statements)]]
  list(
    file = as_utf8(attr(last, "srcfile")$filename), line = last[[7]], top_line = statements[[1]][[7]],
    source = as_utf8(paste(as.character(last), collapse = "\n"))
  )
}

assigned_name <- function(statement) {
  assigns <- is.call(statement) && is.name(statement[[1]]) && as.character(statement[[1]]) %in% c("<-", "=", "<<-")
  if (assigns && is.name(statement[[2]])) as.character(statement[[2]])
}

# The variable that a statement such as `fit <- svyglm(...)` gives the value of this function to.
name_given <- function(reference, generic) {
  statement <- tryCatch(str2lang(paste(as.character(reference), collapse = "\n")), error = function(condition) NULL)
  if (generic == "degf<-" && is.call(statement) && is.call(target <- statement[[2]]) && identical(target[[1]], quote(degf))) {
    return(if (is.name(target[[2]])) as.character(target[[2]]))
  }
  name <- assigned_name(statement)
  if (!is.null(name) && is.call(statement[[3]]) && generic %in% all.names(statement[[3]][[1]])) name
}

# The value may have come through a pipe or a function of the script's.
note_name <- function(statement, value, since) {
  if (is.null(name <- assigned_name(statement))) return()
  if (!is.null(id <- entry_holding(value, since))) write_entry(kind = "name", of = id, name = as_utf8(name))
}

entry_holding <- function(value, since = 0L, same = identical) {
  for (id in rev(since + seq_len(max(0L, length(state$values) - since)))) {
    if (!is.null(state$values[[id]]) && same(state$values[[id]], value)) return(id)
  }
}

as_rscript_starts <- function() {
  usual <- paste0("package:", c("base", "methods", "datasets", "utils", "grDevices", "graphics", "stats"))
  for (name in setdiff(grep("^package:", search(), value = TRUE), usual)) detach(name, character.only = TRUE, force = TRUE)
  options(keep.source = TRUE, device = function(...) grDevices::pdf(NULL))
  compiler::enableJIT(0) # compiling each watched function anew would take longer than most scripts
  leave <- function(save = "default", status = 0, runLast = TRUE) {
    write_entry(kind = "quit", status = as.integer(status), place = place_of(running_statements()))
    invokeRestart("end_script")
  }
  for (name in c("q", "quit")) replace_binding(name, leave, baseenv())
}

only_sets_rendering <- function(statement) {
  is.call(statement) && identical(statement[[1]], quote(knitr::opts_chunk$set)) && !nzchar(system.file(package = "knitr"))
}

run_statement <- function(statement) {
  since <- state$entries
  typed <- assigns_typed(statement[[1]])
  outcome <- withVisible(eval(statement, globalenv()))
  if (typed) state$typed[[assigned_name(statement[[1]])]] <- outcome$value
  note_name(statement[[1]], outcome$value, since)
  note_aliases(place_of(list(state$statement)))
  if (outcome$visible) eval(quote(base::print(x)), list(x = outcome$value), globalenv())
}

# `forgiving` are the lines on which an error does not end the run, as in a chunk with error=TRUE. The arguments and
# values of the `offered` functions are recorded; `on_results` are those whose first argument is an earlier result.
run_script <- function(lines, name, folder, journal, forgiving, parameters, offered, on_results) {
  state$offered <- offered
  state$on_results <- on_results
  state$journal <- journal
  state$file <- srcfilecopy(name, lines)
  code <- tryCatch(parse(text = lines, srcfile = state$file, keep.source = TRUE), error = identity)
  if (inherits(code, "error")) return(write_entry(kind = "unparsed", message = as_utf8(conditionMessage(code))))
  state$constants <- constants_in(code)
  as_rscript_starts()
  watch_survey()
  setwd(folder)
  if (length(parameters)) state$typed$params <- assign("params", parameters, globalenv())
  withRestarts(end_script = function() NULL, for (index in seq_along(code)) {
    if (only_sets_rendering(code[[index]])) next
    state$statement <- attr(code, "srcref")[[index]]
    line <- state$statement[[7]]
    writeLines(as.character(line), file.path(journal, "line"))
    place <- place_of(list(state$statement))
    failure <- tryCatch(
      withCallingHandlers({
        run_statement(code[index])
        NULL
      }, error = function(condition) place <<- place_of(running_statements())),
      error = identity
    )
    if (is.null(failure)) next
    write_entry(kind = "error", message = as_utf8(conditionMessage(failure)), place = place, fatal = !line %in% unlist(forgiving))
    if (!line %in% unlist(forgiving)) break
  })
  write_entry(kind = "end")
}
