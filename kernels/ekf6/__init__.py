"""Wave components by Roonizi and Fatemi's six-state extended Kalman filter."""
