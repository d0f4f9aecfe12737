# Writes the downhill direction at 300 places of R's volcano into the file that the argument names.
set.seed(1)
east <- sample(2:86, 300, replace = TRUE)
north <- sample(2:60, 300, replace = TRUE)
fall_east <- volcano[cbind(east - 1, north)] - volcano[cbind(east + 1, north)]
fall_north <- volcano[cbind(east, north - 1)] - volcano[cbind(east, north + 1)]
table <- data.frame(x = 10 * east, y = 10 * north, aspect = (atan2(fall_east, fall_north) * 180 / pi) %% 360)
write.csv(table[fall_east != 0 | fall_north != 0, ], commandArgs(TRUE)[1], row.names = FALSE)
