"""R's logspline as a peer. Debian's package for it is r-cran-logspline."""

import shutil
import subprocess

import numpy as np

# Lines of input alternate between training and test values. A line of output is the CPU time and the log-densities.
SCRIPT = """
suppressMessages(library(logspline))
rows <- lapply(strsplit(readLines(file("stdin")), " "), as.numeric)
for (i in seq(1, length(rows), 2)) {
  capture.output({
    started <- proc.time()
    fit <- try(suppressWarnings(logspline(rows[[i]])), silent = TRUE)
    spent <- proc.time() - started
  })
  logs <- if (inherits(fit, "try-error")) NULL else log(dlogspline(rows[[i + 1]], fit))
  cat(spent[1] + spent[2], logs, "\\n")
}
"""


def has_logspline():
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(logspline)"], capture_output=True).returncode == 0


def run_logspline(pairs):
    """The seconds spent fitting, and for each pair the test values' log-densities, or None where the fit failed."""
    lines = []
    for train, test in pairs:
        for values in (train, test):
            lines.append(" ".join(map(repr, ((values - np.median(train)) / train.std()).tolist())) + "\n")
    run = subprocess.run(["Rscript", "-e", SCRIPT], input="".join(lines), capture_output=True, text=True, check=True)
    rows = [np.array(line.replace("NA", "nan").split(), dtype=float) for line in run.stdout.splitlines()]
    logs = [row[1:] - np.log(train.std()) if len(row) > 1 else None for row, (train, _) in zip(rows, pairs)]
    return sum(row[0] for row in rows), logs
