"""Conditioning a signal: rate change, filters and windows."""
