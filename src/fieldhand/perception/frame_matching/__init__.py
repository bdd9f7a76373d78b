"""The parts of visual odometry that find the motion between two frames."""
