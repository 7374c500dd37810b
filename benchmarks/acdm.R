# Times one piece of work in ACDm or R, if ACDm is installed. Prints seconds and log-likelihood.
if (!requireNamespace("ACDm", quietly = TRUE)) quit(status = 3)
arguments <- commandArgs(trailingOnly = TRUE)
wanted <- arguments[1]
file <- arguments[2]
pdf(NULL)

each <- 1
if (wanted == "prepare") {
  work <- function() {
    ACDm::diurnalAdj(ACDm::computeDurations(read.csv(file), "10:00:00", "18:25:00"), method = "supsmu")
  }
} else if (wanted == "supersmoother") {
  durations <- read.csv(file)
  each <- 20
  work <- function() supsmu(durations$clock, durations$seconds)
} else {
  adjusted <- read.csv(file)$adjusted
  model <- c(acd = "ACD", log_acd2 = "LACD2")[[wanted]]
  work <- function() ACDm::acdFit(adjusted, model, arguments[3], c(1, 1), optimFnc = "nlminb", output = FALSE)
}

invisible(capture.output(answer <- suppressMessages(work())))
time <- function() system.time(capture.output(for (i in 1:each) suppressMessages(work())))[["elapsed"]]
value <- if (inherits(answer, "acdFit")) answer$goodnessOfFit["LogLikelihood", 1] else NaN
cat(median(replicate(3, time())) / each, format(value, digits = 12), "\n")
