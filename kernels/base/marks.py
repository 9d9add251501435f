"""The places of a beat's nine marks, wherever they stand in a row."""

MARK_COUNT = 9
P_ON, P_PEAK, P_OFF, QRS_ON, R_PEAK, QRS_OFF, T_ON, T_PEAK, T_OFF = range(MARK_COUNT)
