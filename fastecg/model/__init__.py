"""The Gaussian beat model, the simulator, and files of learnt weights."""
