"""One answer for a whole record, from the marks of its beats."""
