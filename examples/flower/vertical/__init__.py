"""A Flower app: logistic regression over columns that several parties hold."""
