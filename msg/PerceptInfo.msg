# The fields of this and the other percept and object messages are hector_worldmodel_msgs'.
# A confidence s is sent as the support -ln(1 - s), so adding supports is p += s (1 - p).
string class_id         # what it is: the name under which it was taught
float32 class_support
string object_id        # of the object that it belongs to, if the sender knows
float32 object_support
string name             # of this very one
