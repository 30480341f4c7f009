# Fit a folder of Lowestoft files with SAM, under its model.cfg, and write the results as tables.
#
#   BAYESMAS_SAM=LIBRARY Rscript against_sam.R FOLDER OUT

library(stockassessment, lib.loc = Sys.getenv("BAYESMAS_SAM"))
arguments <- commandArgs(trailingOnly = TRUE)
named <- function(pattern) list.files(arguments[1], pattern, full.names = TRUE)
each <- function(stem) {
  tables <- lapply(named(paste0(stem, "(_[A-Z0-9]+)?[.]dat$")), read.ices)
  if (length(tables) == 1) tables[[1]] else tables
}
tags <- do.call(rbind, lapply(named("tag[0-9]*[.]dat$"), read.table, header = TRUE))

data <- setup.sam.data(
  surveys = each("survey"), residual.fleets = each("cn"), recapture = tags,
  prop.mature = each("mo"), stock.mean.weight = each("sw"), natural.mortality = each("nm"),
  catch.mean.weight = each("cw"), land.mean.weight = each("lw"), dis.mean.weight = each("dw"),
  land.frac = each("lf"), prop.f = each("pf"), prop.m = each("pm")
)
conf <- loadConf(data, named("^model[.]cfg$"))
conf$fixVarToWeight <- rep_len(conf$fixVarToWeight, data$noFleets)
conf$fracMixN <- rep_len(conf$fracMixN, length(conf$keyVarLogN))
if (length(conf$maxAgePlusGroup) == 1) conf$maxAgePlusGroup <- defcon(data)$maxAgePlusGroup
spent <- system.time(fit <- sam.fit(data, conf, defpar(data, conf), silent = TRUE))

dir.create(arguments[2], showWarnings = FALSE, recursive = TRUE)
keep <- function(table, name) write.csv(table, file.path(arguments[2], name), row.names = FALSE)
keep(data.frame(
  year = data$years, ssb = ssbtable(fit)[, 1], mean_f = fbartable(fit)[, 1],
  recruitment = rectable(fit)[, 1], ssb_log_sd = fit$sdrep$sd[names(fit$sdrep$value) == "logssb"]
), "summary.csv")
keep(data.frame(
  converged = fit$opt$convergence == 0 && fit$sdrep$pdHess,
  seconds = spent[["user.self"]] + spent[["sys.self"]],
  least_sd = exp(min(unlist(fit$pl[c("logSdLogFsta", "logSdLogN", "logSdLogObs")])))
), "run.csv")
