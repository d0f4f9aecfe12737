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

# Three secondary values, each at its own places. Each list is the upper triangle of a matrix, row by row.
gauges$slope <- gauges$rainfall / 50 + cos(gauges$y / 7000)
gauges$dry <- -log(gauges$rainfall + 5) + sin(gauges$x / 20000)
coordinates(gauges) <- coordinates(targets) <- ~ x + y
columns <- c("rainfall", "related", "slope", "dry")
rows <- list(1:100 %% 3 == 0, 1:100 %% 9 != 0, 1:100 %% 2 == 0, 1:100 > 40)
sills <- c(9000, 300, 150, -50, 18, 6, -2, 5, -1, 1)
nuggets <- c(900, 25, 5, -2, 2, 0.3, 0, 1, 0.1, 0.2)
entry <- matrix(0, 4, 4)
entry[lower.tri(entry, diag = TRUE)] <- 1:10
model <- function(i, j) vgm(sills[entry[j, i]], "Exp", 40000, nuggets[entry[j, i]])
all <- NULL
for (i in 1:4) all <- gstat(all, columns[i], reformulate("1", columns[i]), gauges[rows[[i]], ], model = model(i, i))
for (i in 1:3) for (j in (i + 1):4) all <- gstat(all, columns[c(i, j)], model = model(i, j))
found <- predict(all, targets, debug.level = 0)
figures$predictions_of_four <- found$rainfall.pred
figures$variances_of_four <- found$rainfall.var
cat("{\n", paste0('  "', names(figures), '": ', sapply(figures, numbers), collapse = ",\n"), "\n}\n", sep = "")
