"""The formats of ECG carts and recorders, one file a format. Only the signal is taken, and nothing of the patient."""
