# Writes oracle.json, gstat's 3D kriging of the invented borings' logarithms, with each limit as a value:
#   Rscript tests/engine/methods/depth/oracle.R > tests/engine/methods/depth/oracle.json
suppressMessages({library(sp); library(gstat)})
numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")

borings <- read.csv("sample_data/invented/site_borings.csv")
borings$v <- log(as.numeric(sub("<", "", borings$lead)))
borings$z <- borings$top_m
targets <- data.frame(x = min(borings$x) + 10 * 1:8, y = min(borings$y) + 8 * 1:8, z = 0.7 * 1:8)
model <- vgm(2, "Exp", 40, 0.1, anis = c(0, 0, 0, 1, 1 / 8))
found <- krige(v ~ 1, ~ x + y + z, borings, targets, model, debug.level = 0)
cat(sprintf('{"predictions": %s,\n "variances": %s}\n', numbers(found$var1.pred), numbers(found$var1.var)))
