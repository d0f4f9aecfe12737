# Writes oracle.json, the figures that the cokriging tests expect, from gstat:
#   Rscript tests/engine/methods/cokriging/oracle.R > tests/engine/methods/cokriging/oracle.json
suppressMessages({library(sp); library(gstat)})
numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")

gauges <- read.csv("sample_data/swiss_rainfall_train.csv")
gauges$related <- sqrt(gauges$rainfall) + sin(gauges$x / 9000)
gauges$wave <- sin(gauges$y / 40000)
main <- gauges[1:100 %% 3 == 0, ]
secondary <- gauges[1:100 %% 9 != 0, ]
# The last three targets are places with only the secondary value.
others <- read.csv("sample_data/swiss_rainfall_test.csv")[seq(1, 367, by = 60), c("x", "y")]
targets <- rbind(others, gauges[c(1, 2, 4), c("x", "y")])
targets$wave <- sin(targets$y / 40000)

cokriged <- function(trend, main, secondary, targets) {
  model <- function(nugget, near, far) {
    vgm(far, "Sph", 120000, anis = c(45, 0.5), add.to = vgm(near, "Sph", 30000, nugget, anis = c(45, 0.5)))
  }
  coordinates(main) <- coordinates(secondary) <- coordinates(targets) <- ~ x + y
  both <- gstat(NULL, "a", reformulate(trend, "rainfall"), main, model = model(900, 4000, 9000))
  both <- gstat(both, "b", reformulate(trend, "related"), secondary, model = model(2, 6, 12))
  predict(gstat(both, c("a", "b"), model = model(25, 120, 300)), targets, debug.level = 0)
}
figures <- list()
for (trend in c("1", "wave")) {
  found <- cokriged(trend, main, secondary, targets)
  figures[[paste0("predictions_", trend)]] <- found$a.pred
  figures[[paste0("variances_", trend)]] <- found$a.var
}
figures$left_out <- sapply(1:5, function(row) {
  cokriged("1", main[-row, ], secondary[secondary$id != main$id[row], ], main[row, ])$a.pred
})
cat("{\n", paste0('  "', names(figures), '": ', sapply(figures, numbers), collapse = ",\n"), "\n}\n", sep = "")
