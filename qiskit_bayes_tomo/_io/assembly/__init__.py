"""From circuits to data sets of counts."""
