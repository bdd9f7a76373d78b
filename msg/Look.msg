# One frame that the recognizer took in. The header is the cloud's.
Header header
PosePercept[] percepts  # class_id is empty for a thing that is not in the library
float32[] sizes         # m across each percept
float32[] sight         # the least depth in 48 rows of 64 bins, each 1/32 of a tangent; NaN if none
float32 nearest         # m of depth between which it can tell what it has been taught
float32 farthest
