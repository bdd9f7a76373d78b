<launch>
  <!-- The base and the whole stack. Start your lidar's driver beside it, publishing on scan. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="port" default="" doc="the base's serial port, in place of the profile's"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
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
