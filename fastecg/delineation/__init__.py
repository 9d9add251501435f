"""`delineate`, and one thin driver for each method."""
