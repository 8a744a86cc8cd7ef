"""`inkstream review`: a local page on which a person corrects readings, which become a data set and a model."""
