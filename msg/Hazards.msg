# The base's safety switches, sent whenever one changes. True means triggered.
Header header
bool bumper_left
bool bumper_centre
bool bumper_right
bool cliff_left
bool cliff_centre
bool cliff_right
bool wheel_drop_left
bool wheel_drop_right
