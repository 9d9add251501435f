"""Conditioning a signal: hum, spikes, rate change and windows."""
