<launch>
  <!-- The base, the camera and the whole stack. Start any lidar's driver beside it, publishing on scan. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="port" default="" doc="the base's serial port, in place of the profile's"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="map" default="" doc="a saved map's YAML file"/>
  <arg name="localization" default="$(eval 'map' if arg('map') else 'slam')" doc="slam, map or none"/>
  <arg name="initial_pose" default="" doc="[x, y, yaw] in the map; without it the robot searches"/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
  <arg name="params" default="" doc="move_base and costmap files, or folders of them, between commas"/>
  <arg name="amcl_params" default="" doc="an amcl parameter file"/>
  <arg name="keepout" default="" doc="a map's YAML file, whose occupied cells are forbidden"/>
  <arg name="slow" default="" doc="a map's YAML file, whose values are percentages of the top speed"/>
  <arg name="coverage" default="true" doc="start coverage and zone_generator, if there is a map"/>
  <arg name="mission_folder" default="" doc="for the master's progress and results"/>
  <arg name="wifi_topic" default="" doc="a topic that stands in for the computer's Wi-Fi"/>
  <arg name="library" default="" doc="a folder of taught objects to look out for"/>
  <arg name="camera" default="$(eval 'true' if arg('library') else 'auto')" doc="true, false, or auto: on if the robot needs it"/>
  <arg name="cloud_resolution" default="0" doc="m between the points of visual_odometry's 3D map; 0 keeps none"/>
  <arg name="camera_driver" default="" doc="in place of the profile's"/>
  <arg name="camera_device" default="" doc="in place of the profile's"/>
  <arg name="camera_calibration" default="" doc="a stereo pair's file, in place of the profile's"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <param name="robot_description"
         command='"$(dirname)/../scripts/describe" "$(arg robot)" "$(arg frame_prefix)"'/>
  <node pkg="robot_state_publisher" type="robot_state_publisher" name="robot_state_publisher"/>

  <node pkg="fieldhand" type="base_driver" name="base_driver" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="port" value="$(arg port)" type="str"/>
  </node>

  <!-- The gate lets only the one start that the profile calls for. -->
  <arg name="driver_gate" value='python3 -m fieldhand.ros.camera_nodes gate "$(arg robot)" "$(arg camera)"'/>
  <group if="$(eval arg('camera') != False)">
    <node pkg="fieldhand" type="rgbd_driver" name="rgbd_driver" output="screen" clear_params="true" required="$(arg required)"
          launch-prefix="$(arg driver_gate)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="robot" value="$(arg robot)" type="str"/>
      <param name="driver" value="$(arg camera_driver)" type="str" if="$(eval camera_driver != '')"/>
      <param name="device" value="$(arg camera_device)" type="str" if="$(eval camera_device != '')"/>
    </node>
    <node pkg="fieldhand" type="stereo_driver" name="stereo_driver" output="screen" clear_params="true" required="$(arg required)"
          launch-prefix="$(arg driver_gate)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="robot" value="$(arg robot)" type="str"/>
      <param name="driver" value="$(arg camera_driver)" type="str" if="$(eval camera_driver != '')"/>
      <param name="device" value="$(arg camera_device)" type="str" if="$(eval camera_device != '')"/>
      <param name="calibration" value="$(arg camera_calibration)" type="str" if="$(eval camera_calibration != '')"/>
    </node>
  </group>

  <include file="$(dirname)/navigation.launch" pass_all_args="true"/>
</launch>
