# Fit a folder of Lowestoft files with SAM, and write every simulation of some catch options.
#
#   BAYESMAS_SAM=LIBRARY Rscript sam_catch_options.R FOLDER OUT DRAWS TAC MEAN_F CATCH

library(stockassessment, lib.loc = Sys.getenv("BAYESMAS_SAM"))
arguments <- commandArgs(trailingOnly = TRUE)
given <- as.list(setNames(as.numeric(arguments[3:6]), c("draws", "tac", "mean_f", "catch")))
file <- function(stem) read.ices(file.path(arguments[1], paste0(stem, ".dat")))
data <- setup.sam.data(
  surveys = file("survey"), residual.fleets = file("cn"), prop.mature = file("mo"),
  stock.mean.weight = file("sw"), natural.mortality = file("nm"), catch.mean.weight = file("cw"),
  land.mean.weight = file("lw"), dis.mean.weight = file("dw"), land.frac = file("lf"),
  prop.f = file("pf"), prop.m = file("pm")
)
conf <- loadConf(data, file.path(arguments[1], "model.cfg"))
conf$fixVarToWeight <- rep_len(conf$fixVarToWeight, data$noFleets)
conf$fracMixN <- rep_len(conf$fracMixN, length(conf$keyVarLogN))
invisible(capture.output(fit <- sam.fit(data, conf, defpar(data, conf), silent = TRUE)))

last <- max(data$years)
option <- function(name, fval = NA, catch = NA) {
  set.seed(1)
  years <- forecast(
    fit,
    catchval.exact = c(given$tac, catch, NA), fval = c(NA, fval, given$mean_f), nosim = given$draws,
    ave.years = last - 1, rec.years = last - 19:0, processNoiseF = FALSE, savesim = TRUE
  )
  data.frame(
    option = name, catch = years[[2]]$catch, landings = years[[2]]$land, mean_f = years[[2]]$fbar,
    ssb_before = years[[2]]$ssb, ssb = years[[3]]$ssb
  )
}
write.csv(rbind(
  option("mean F", fval = given$mean_f), option("catch", catch = given$catch),
  option("zero", fval = 1e-9)
), arguments[2], row.names = FALSE)
