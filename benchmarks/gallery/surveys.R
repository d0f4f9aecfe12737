# Writes the gallery's surveys that come from R packages into a folder, with the columns x, y and v.
suppressMessages({library(sp); library(gstat); library(fields)})
put <- function(name, places, v) {
  table <- data.frame(x = places[, 1], y = places[, 2], v = v)
  write.csv(table[!is.na(v), ], file.path(commandArgs(TRUE)[1], paste0(name, ".csv")), row.names = FALSE)
}
data(fulmar); data(pcb); data(oxford); data(sic2004); data(coalash); data(NorthAmericanRainfall)
with(fulmar[fulmar$year == 1999, ], put("fulmar", cbind(x, y), fulmar))
with(pcb, put("pcb", cbind(x, y), PCB138))
with(oxford, put("oxford", cbind(XCOORD, YCOORD), MG1))
with(sic.val, put("joker", cbind(x, y), joker))
with(coalash, put("coalash", cbind(x, y), coalash))
with(NorthAmericanRainfall, put("america", cbind(longitude, latitude), precip))
with(datasets::quakes, put("quakes", cbind(long, lat), depth))
