# Writes the eight real sets of the accuracy benchmark into a folder, as x, y, v and a fixed split if there is one.
suppressMessages({library(sp); library(gstat); library(fields)})
put <- function(name, places, v, train = NA) {
  table <- data.frame(x = places[, 1], y = places[, 2], v = v, train = train)
  write.csv(table[!is.na(v), ], file.path(commandArgs(TRUE)[1], paste0(name, ".csv")), row.names = FALSE)
}
data(sic97); data(sic2004); data(coalash); data(COmonthlyMet); data(ozone2); data(NorthAmericanRainfall)
put("swiss", coordinates(sic_full), sic_full$rainfall, as.integer(sic_full$ID %in% sic_obs$ID))
both <- rbind(sic.val[c("x", "y", "dayx", "joker")], sic.test[c("x", "y", "dayx", "joker")])
for (name in c("dayx", "joker")) put(name, both, both[[name]], as.integer(seq_len(nrow(both)) <= nrow(sic.val)))
put("coalash", coalash, coalash$coalash)
put("colorado", CO.loc, CO.ppt.MAM.climate)
put("ozone", ozone2$lon.lat, ozone2$y[16, ])
put("volcano", 10 * cbind(c(row(volcano)), c(col(volcano))), c(volcano))
with(NorthAmericanRainfall, put("america", cbind(longitude, latitude), precip))
