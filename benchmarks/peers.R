# For each NAME.train.csv in a folder, predicts NAME.test.csv with fields and with gstat, on their automatic settings.
suppressMessages({library(sp); library(gstat); library(fields)})
peers <- list(
  fields = function(train, test) {
    fit <- spatialProcess(as.matrix(train[1:2]), train$v)
    places <- as.matrix(test[1:2])
    cbind(predict(fit, places), sqrt(predictSE(fit, places)^2 + fit$summary[["tau"]]^2))
  },
  gstat = function(train, test) {
    model <- fit.variogram(variogram(v ~ 1, ~ x + y, train), vgm(c("Exp", "Sph", "Mat")))
    found <- krige(v ~ 1, ~ x + y, train, test, model, debug.level = 0)
    cbind(found$var1.pred, sqrt(pmax(found$var1.var, 0)))
  })
for (path in Sys.glob(file.path(commandArgs(TRUE)[1], "*.train.csv"))) for (name in names(peers)) {
  out <- sub("train.csv$", paste0(name, ".csv"), path)
  if (file.exists(out)) next
  test <- read.csv(sub("train.csv$", "test.csv", path))
  found <- tryCatch(suppressWarnings(peers[[name]](read.csv(path), test)), error = function(e) matrix(NA, nrow(test), 2))
  write.table(found, out, sep = ",", row.names = FALSE, col.names = FALSE, na = "nan")
}
