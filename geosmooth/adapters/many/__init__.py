"""Reading a table of many maps: a column for each field or date, or a row for each station and date."""
