<launch>
  <!-- The base and the whole stack. Start your lidar's driver beside it, publishing on scan. -->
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
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <param name="robot_description"
         command='"$(dirname)/../scripts/describe" "$(arg robot)" "$(arg frame_prefix)"'/>
  <node pkg="robot_state_publisher" type="robot_state_publisher" name="robot_state_publisher"/>

  <node pkg="fieldhand" type="base_driver" name="base_driver" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="port" value="$(arg port)" type="str"/>
  </node>

  <include file="$(dirname)/navigation.launch" pass_all_args="true"/>
</launch>
