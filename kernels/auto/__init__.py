"""The default delineator."""
