"""Denoising by Lin et al.'s 18-state marginalized particle filter."""
