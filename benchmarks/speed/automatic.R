# gstat's automatic variogram, and kriging onto 500 x 500 cells. It writes no file.
# Arguments: a table with the columns x, y and value.
suppressMessages({library(sp); library(gstat)})
points <- read.csv(commandArgs(TRUE)[1])
points <- points[!duplicated(points[c("x", "y")]), ]
cells <- expand.grid(
  x = seq(min(points$x), max(points$x), length.out = 500),
  y = seq(min(points$y), max(points$y), length.out = 500))
model <- suppressWarnings(fit.variogram(variogram(value ~ 1, ~ x + y, points), vgm(c("Exp", "Sph", "Mat"))))
nearest <- if (nrow(points) > 200) 32 else Inf
found <- suppressWarnings(krige(value ~ 1, ~ x + y, points, cells, model, nmax = nearest, debug.level = 0))
