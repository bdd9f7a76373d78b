"""Laser SLAM."""
