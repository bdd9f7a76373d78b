Header header
sensor_msgs/CameraInfo camera_info
float32 x         # the detection's centre, in unrectified pixels
float32 y
float32 width     # as a share of the image, or 0
float32 height
float32 distance  # m along the ray, or 0 if unknown
PerceptInfo info
