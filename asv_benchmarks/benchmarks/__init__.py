"""Time, memory and accuracy. With FASTECG_DATA set, the ratios to the peers are measured on real records."""
