"""The default denoiser."""
