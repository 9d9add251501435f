"""Readers of recordings, one file a format. `reading.py` chooses among them."""
