"""`denoise` and `decompose`, and one thin driver for each method."""
