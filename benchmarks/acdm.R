# Times ACDm and R, if ACDm is installed. Prints a line each: name, seconds, log-likelihood.
if (!requireNamespace("ACDm", quietly = TRUE)) quit(status = 3)
arguments <- commandArgs(trailingOnly = TRUE)
durations <- read.csv(arguments[2])
pdf(NULL)

report <- function(name, work, repeats = 5, each = 1) {
  invisible(capture.output(answer <- suppressMessages(work())))
  time <- function() system.time(capture.output(for (i in 1:each) suppressMessages(work())))[["elapsed"]]
  value <- if (inherits(answer, "acdFit")) answer$goodnessOfFit["LogLikelihood", 1] else NaN
  cat(name, median(replicate(repeats, time())) / each, format(value, digits = 12), "\n")
}

for (distribution in c("exponential", "weibull", "burr")) {
  for (form in c("acd", "log_acd2")) {
    model <- c(acd = "ACD", log_acd2 = "LACD2")[[form]]
    report(paste(form, distribution, sep = "-"), function() {
      ACDm::acdFit(durations$adjusted, model, distribution, c(1, 1), optimFnc = "nlminb", output = FALSE)
    }, repeats = 3)
  }
}
report("prepare", function() {
  ticks <- read.csv(arguments[1])
  ACDm::diurnalAdj(ACDm::computeDurations(ticks, "10:00:00", "18:25:00"), method = "supsmu")
}, repeats = 3)
report("supersmoother", function() supsmu(durations$clock, durations$seconds), each = 20)
