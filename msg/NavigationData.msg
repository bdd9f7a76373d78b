# The same fields, and so the same MD5, as wilson_ros/NavigationData.
Header header
Zone[] zones  # row by row
