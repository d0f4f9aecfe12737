# Writes Colorado's monthly values for 1988 to 1997 into a folder, with a column for each month.
suppressMessages(library(fields))
data(COmonthlyMet)
years <- which(CO.years >= 1988)
for (name in c("tmax", "ppt")) {
  values <- matrix(aperm(get(paste0("CO.", name))[years, , ], c(3, 2, 1)), nrow = length(CO.id))
  colnames(values) <- sprintf("%d-%02d", rep(CO.years[years], each = 12), 1:12)
  table <- data.frame(x = CO.loc[, 1], y = CO.loc[, 2], station = CO.id, values, check.names = FALSE)
  write.csv(table, file.path(commandArgs(TRUE)[1], paste0(name, ".csv")), row.names = FALSE, na = "")
}
