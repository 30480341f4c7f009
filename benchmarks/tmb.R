# Runs a template for tmb.py:  Rscript tmb.R TEMPLATE TASK INPUT OUTPUT PARAMETER...
# Each line of the two files is an array: its name, its number of axes, their sizes, its values.
arguments <- commandArgs(trailingOnly = TRUE)
template <- arguments[1]
if (!file.exists(TMB::dynlib(template))) {
  TMB::compile(paste0(template, ".cpp"), flags = "-O3 -march=native", framework = "TMBad",
               safebounds = FALSE, safeunload = FALSE, openmp = FALSE)
}
dyn.load(TMB::dynlib(template))

given <- list()
for (words in strsplit(readLines(arguments[3]), " ")) {
  numbers <- as.numeric(words[-1])
  values <- numbers[-seq_len(1 + numbers[1])]
  given[[words[1]]] <- if (numbers[1] == 2) matrix(values, numbers[2], numbers[3]) else values
}
parameters <- given[arguments[-(1:4)]]
points <- asplit(given$points, 1)

objective <- function(steps, ...) {
  data <- c(given, list(newton_steps = steps))
  TMB::MakeADFun(data, parameters, DLL = basename(template), silent = TRUE, ...)
}

# The fewest Newton steps that take every catch as precisely as bayesmas does.
for (steps in 1:10) {
  joint <- objective(steps)
  error <- max(sapply(points, function(x) max(abs(c(0, joint$report(x)$catch_error)))))
  if (error < 1e-13) break
}

gradient <- function() {
  # The points differ from call to call, as TMB skips what has not changed since the last.
  once <- function() for (i in seq_len(given$repeats)) for (x in points) joint$env$f(x, order = 1)
  seconds <- replicate(given$rounds, system.time(once(), gcFirst = FALSE)[["user.self"]])
  list(value = -sapply(points, joint$fn), gradient = -sapply(points, joint$gr),
       seconds = min(seconds) / (given$repeats * length(points)))
}

# Of hake, whose fixed effects are all in `bounded`.
laplace <- function() {
  marginal <- objective(steps + 1, random = names(parameters)[-1])
  # Any root of a covariance leads to the same maximum; a good one takes far fewer steps.
  at <- function(z) given$bounded + drop(given$root %*% z)
  found <- nlminb(0 * given$bounded, function(z) marginal$fn(at(z)),
                  function(z) marginal$gr(at(z)) %*% given$root, control = list(rel.tol = 1e-9))
  list(bounded = at(found$par), ssb = marginal$report(marginal$env$last.par.best)$ssb,
       failed = found$convergence)
}

results <- get(arguments[2])()
lines <- sapply(results, function(x) paste(sprintf("%.17g", x), collapse = " "))
writeLines(paste(names(results), 1, lengths(results), lines), arguments[4])
