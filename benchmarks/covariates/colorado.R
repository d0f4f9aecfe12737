# Writes Colorado's spring climate, from the R package fields, into the file that the argument names.
suppressMessages(library(fields))
data(COmonthlyMet)
table <- data.frame(lon = CO.loc[, 1], lat = CO.loc[, 2], height = CO.elev,
                    tmin = CO.tmin.MAM.climate, tmax = CO.tmax.MAM.climate, ppt = CO.ppt.MAM.climate)
write.csv(table, commandArgs(TRUE)[1], row.names = FALSE)
