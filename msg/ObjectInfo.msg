string class_id
string object_id
string name
float32 support  # its belief p, as -ln(1 - p)
