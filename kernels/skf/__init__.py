"""Delineation by Akhbari et al.'s switching Kalman filter."""
