"""The Gaussian beat model and its fit."""
