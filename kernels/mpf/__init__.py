"""Delineation by Lin et al.'s marginalized particle filter."""
