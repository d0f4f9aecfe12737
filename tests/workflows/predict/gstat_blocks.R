# Prints the figures in test_means.py: Rscript gstat_blocks.R
suppressMessages({library(sp); library(gstat)})
options(digits = 9)
i <- 1:300
points <- data.frame(x = 1000 * (i * 0.7548776662) %% 1, y = 1000 * (i * 0.5698402910) %% 1)
points$v <- 10 + sin(points$x / 130) + cos(points$y / 170) + 0.3 * sin(i^2)
coordinates(points) <- ~ x + y
centres <- SpatialPoints(cbind(x = c(250, 750, 1250), y = 500))
outline <- cbind(c(100, 400, 400, 250, 100, 100), c(100, 100, 400, 200, 400, 100))
polygon <- SpatialPolygons(list(Polygons(list(Polygon(outline)), "a")))
cases <- list(
  list(v ~ 1, vgm(1, "Exp", 200, 0.1)),
  list(v ~ x + y, vgm(1, "Sph", 400, 0.05, anis = c(30, 0.5)))
)
for (case in cases) {
  print(as.data.frame(krige(case[[1]], points, centres, case[[2]], block = c(80, 80), debug.level = 0)))
  nodes <- list(n = 4000, type = "regular", offset = c(0.5, 0.5))
  model <- gstat(formula = v ~ 1, data = points, model = case[[2]])
  print(predict(model, polygon, sps.args = nodes, debug.level = 0)@data)
}
