# bayesmas from R. The file that `bayesmas r` writes sets the option bayesmas.python, and sources
# this one. That defines `bm`, which holds every function of the package.

bm <- local({
  start_python <- function(executable) {
    # Some releases of reticulate, as Debian 12's, take Python 3.12 to be older than 3.4. They then
    # look for its packages with the module imp, which it no longer has.
    stand_in <- file.path(tempfile(), "imp.py")
    dir.create(dirname(stand_in))
    writeLines(c(
      "import importlib.util, os",
      "def find_module(name):",
      "    return None, os.path.dirname(importlib.util.find_spec(name).origin), None"
    ), stand_in)
    before <- Sys.getenv("PYTHONPATH")
    on.exit({
      Sys.setenv(PYTHONPATH = before)
      unlink(dirname(stand_in), recursive = TRUE)
    })
    paths <- c(before[nzchar(before)], dirname(stand_in))
    Sys.setenv(PYTHONPATH = paste(paths, collapse = .Platform$path.sep))
    if (!is.null(executable)) reticulate::use_python(executable, required = TRUE)
    reticulate::py_config()
  }

  start_python(getOption("bayesmas.python"))
  python <- reticulate::import("bayesmas.r")
  no_keys <- function() reticulate::dict()

  to_python <- function(x) {
    if (inherits(x, "bayesmas")) return(attr(x, "handle"))
    if (is.null(x)) return(NULL)
    if (is.function(x)) return(function(given) to_python(do.call(x, lapply(given, from_python))))
    if (is.data.frame(x)) return(list(.frame = lapply(x, function(column) unname(cells(column)))))
    if (is.matrix(x)) return(lapply(seq_len(nrow(x)), function(i) unname(cells(x[i, ]))))
    if (is.list(x) && !length(x)) return(no_keys())
    if (!is.null(names(x)) && (!all(nzchar(names(x))) || anyDuplicated(names(x)))) {
      stop("Give every element its own name, or give no names.", call. = FALSE)
    }
    if (is.list(x)) return(lapply(x, to_python))
    if (length(x) == 1 && is.null(names(x))) cells(x)[[1]] else cells(x)
  }

  cells <- function(x) {
    if (is.object(x)) x <- stats::setNames(as.character(x), names(x))
    listed <- as.list(x)
    listed[is.na(x)] <- list(NULL)
    listed
  }

  from_python <- function(x) {
    items <- function() stats::setNames(lapply(x[["items"]], from_python), unlist(x[["names"]]))
    switch(x[["type"]],
      value = x[["value"]],
      vector = {
        present <- as.logical(unlist(x[["present"]]))
        column <- rep(as.vector(NA, x[["mode"]]), length(present))
        column[present] <- as.vector(unlist(x[["values"]]), x[["mode"]])
        if (length(x[["dim"]]) > 1) array(column, unlist(x[["dim"]])) else column
      },
      list = items(),
      frame = data.frame(items(), check.names = FALSE, stringsAsFactors = FALSE),
      object = structure(list(), handle = x[["handle"]], class = "bayesmas"),
      "function" = as_function(x[["handle"]])
    )
  }

  as_function <- function(handle) {
    force(handle)
    call <- function(...) {
      given <- lapply(list(...), to_python)
      named <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
      keywords <- if (any(named)) given[named] else no_keys()
      finish(python$call(handle, unname(given[!named]), keywords))
    }
    structure(call, handle = handle, class = c("bayesmas", "function"))
  }

  finish <- function(outcome) {
    for (text in outcome[["warnings"]]) warning(text, call. = FALSE)
    if (!is.null(outcome[["error"]])) stop(outcome[["error"]], call. = FALSE)
    result <- from_python(outcome[["result"]])
    if (is.null(result)) invisible(result) else result
  }

  get <- function(x, name) finish(python$get(attr(x, "handle"), name))
  methods <- list(
    "$" = get,
    "[[" = get,
    names = function(x) as.character(python$names(attr(x, "handle"))),
    print = function(x, ...) {
      writeLines(python$describe(attr(x, "handle")))
      invisible(x)
    },
    as.data.frame = function(x, ...) finish(python$as_frame(attr(x, "handle")))
  )
  for (generic in names(methods)) registerS3method(generic, "bayesmas", methods[[generic]])
  completions <- function(x, pattern = "") grep(pattern, names(x), value = TRUE)
  registerS3method(".DollarNames", "bayesmas", completions, envir = asNamespace("utils"))

  from_python(list(type = "object", handle = python$package))
})
