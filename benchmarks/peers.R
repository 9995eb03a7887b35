# Time one installed peer on one data set. peers.py calls this; it installs nothing.
#   Rscript peers.R PEER DATA.csv RESULT.csv
# The result's first row is the seconds and the peak memory in kB; the others hold points and
# the fitted log-density there.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
suppressMessages(library(peer, character.only = TRUE))
X <- unname(as.matrix(read.csv(arguments[2], header = FALSE)))
x <- X[, 1]

fit <- switch(peer,
  logcondens = function() activeSetLogCon(x),
  cnmlcd = function() cnmlcd(x),
  logconcens = function() logcon(x),
  LogConcDEAD = function() mlelcd(X),
  fmlogcondens = function() { set.seed(0); fmlcd(X) }
)
elapsed <- function(calls) system.time(for (i in seq_len(calls)) result <<- fit())[["elapsed"]] / calls
seconds <- elapsed(1)
if (seconds < 2) {
  calls <- ceiling(0.05 / max(seconds, 1e-3))
  seconds <- median(replicate(3, elapsed(calls)))
}

status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
memory <- as.numeric(gsub("[^0-9]", "", grep("^VmHWM", status, value = TRUE)))
values <- switch(peer,
  logcondens = ,
  logconcens = cbind(result$x, result$phi),
  cnmlcd = {
    knots <- c(result$lcd$lower, result$lcd$theta, result$lcd$upper)
    cbind(knots, dlcd(knots, result$lcd, log = TRUE))
  },
  LogConcDEAD = cbind(result$x, result$logMLE),
  fmlogcondens = cbind(X, result$logMLE)
)
header <- c(seconds, memory, rep(0, ncol(values) - 2))
write.table(format(rbind(header, values), digits = 17), arguments[3], sep = ",", quote = FALSE,
            row.names = FALSE, col.names = FALSE)
