<launch>
  <!-- Mapping, planning, driving and the master. It needs scan and tf, and gives cmd_vel. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <node pkg="fieldhand" type="slam" name="slam" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="session" value="$(arg session)" type="str"/>
  </node>
  <node pkg="fieldhand" type="planner" name="planner" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
  </node>
  <node pkg="fieldhand" type="move_base" name="move_base" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
  </node>
  <node pkg="fieldhand" type="master" name="master" output="screen" clear_params="true" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
  </node>
</launch>
