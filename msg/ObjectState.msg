# An object in a state below zero is frozen: percepts no longer change it.
int8 UNKNOWN = 0
int8 PENDING = 1
int8 ACTIVE = 2
int8 INACTIVE = 3
int8 CONFIRMED = -1
int8 DISCARDED = -2
int8 APPROACHING = -3
int8 state
