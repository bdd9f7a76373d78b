"""What cameras show: scans, odometry, stereo depth, objects, and where those are."""
