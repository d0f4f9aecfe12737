# Writes the files of this folder from Debian's R packages.
#   apt-get install r-cran-gstat r-cran-fields r-cran-sp gdal-bin
#   Rscript sample_data/export.R sample_data
suppressMessages({library(sp); library(gstat); library(fields)})
folder <- commandArgs(trailingOnly = TRUE)[1]

write_table <- function(table, name) {
  write.csv(table, file.path(folder, name), row.names = FALSE, quote = FALSE)
}

# `heights` has one column for each raster row, from north to south.
write_dem <- function(heights, west, south, cell, name, options) {
  text <- tempfile(fileext = ".asc")
  header <- sprintf("ncols %d\nnrows %d\nxllcorner %.12f\nyllcorner %.12f\ncellsize %.15f",
                    nrow(heights), ncol(heights), west, south, cell)
  writeLines(c(header, apply(heights, 2, paste, collapse = " ")), text)
  status <- system2("gdal_translate", c("-q", "-co", "COMPRESS=DEFLATE", options, text,
                                        shQuote(file.path(folder, name))))
  stopifnot(status == 0)
}

data(sic97)
gauges <- function(layer) {
  data.frame(id = layer$ID, x = coordinates(layer)[, 1], y = coordinates(layer)[, 2],
             rainfall = layer$rainfall)
}
write_table(gauges(sic_obs), "swiss_rainfall_train.csv")
write_table(gauges(sic_full[!sic_full$ID %in% sic_obs$ID, ]), "swiss_rainfall_test.csv")
layout <- gridparameters(demstd)
write_dem(matrix(demstd$band1, nrow = layout$cells.dim[1]), bbox(demstd)[1, 1], bbox(demstd)[2, 1],
          layout$cellsize[1], "swiss_dem.tif", c("-ot", "Int16", "-co", "PREDICTOR=2"))

data(COmonthlyMet)
stations <- data.frame(station = trimws(CO.names), lon = CO.loc$lon, lat = CO.loc$lat,
                       station_height = CO.elev, temperature = round(CO.tmean.MAM.climate, 6))
write_table(stations[!is.na(stations$temperature), ], "colorado_temperature.csv")
months <- round(t(CO.tmax[CO.years == 1997, , ]), 2)
colnames(months) <- sprintf("1997-%02d", 1:12)
write_table(cbind(stations[c("station", "lon", "lat")], months)[rowSums(!is.na(months)) > 0, ], "colorado_months.csv")
cell <- mean(diff(CO.elevGrid$x))
write_dem(CO.elevGrid$z[, rev(seq_along(CO.elevGrid$y))], CO.elevGrid$x[1] - cell / 2,
          CO.elevGrid$y[1] - cell / 2, cell, "colorado_dem.tif",
          c("-ot", "Float32", "-co", "PREDICTOR=3", "-a_srs", "EPSG:4326"))

data(WorldBankCO2)
countries <- data.frame(WorldBankCO2)
write_table(data.frame(log_gdp = log10(countries$GDP.cap), log_co2 = log10(countries$CO2.cap / countries$Pop)),
            "world_bank_co2.csv")
