# How one step of a mission ended. Places are in the map frame.
uint32 step                # counting from 1
string name                # go_to, go_home, explore, survey, sweep or find
string outcome             # "succeeded", or a reason
float64 seconds
float64 share              # of its work that was done, from 0 to 1
geometry_msgs/Point goal   # go_to and go_home: as it was given
geometry_msgs/Pose target  # and where the robot was sent: the nearest safe place
float64 area               # square metres that explore mapped, or that a tool or camera is to cover
uint32 measurements        # that survey took
uint32 misses              # waypoints, frontiers or places on a lane that it did not get to
Finding[] finds            # of a search
