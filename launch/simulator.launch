<launch>
  <!-- The simulator alone. With a base whose protocol is ros, it gives all that navigation.launch needs. -->
  <arg name="robot" default="jackal" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="world" default="" doc="a map's YAML file, or BARN worlds"/>
  <arg name="things" default="" doc="a scene file, in place of the one beside the world"/>
  <arg name="start" default="" doc="[x, y, yaw] in the world's frame"/>
  <arg name="course" default="0" doc="which world of a BARN file"/>
  <arg name="people" default="0" doc="how many walk about"/>
  <arg name="battery" default="" doc="minutes for which a full one lasts"/>
  <arg name="seed" default="0"/>
  <arg name="speed" default="1.0" doc="the most by which it runs faster than real time"/>
  <arg name="port" default="" doc="where to link the pseudo-terminal, for a base with a serial port"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="wait_for" default="[]" doc="nodes that the clock does not leave behind"/>
  <arg name="publish_mounting" default="true" doc="whether it sends the sensors' poses on tf"/>

  <param name="/use_sim_time" value="true"/>

  <node pkg="fieldhand" type="simulator" name="simulator" output="screen" clear_params="true" required="true">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="world" value="$(arg world)" type="str"/>
    <param name="things" value="$(arg things)" type="str"/>
    <param name="start" value="$(arg start)" type="yaml" if="$(eval start != '')"/>
    <param name="course" value="$(arg course)"/>
    <param name="people" value="$(arg people)"/>
    <param name="battery" value="$(arg battery)" if="$(eval battery != '')"/>
    <param name="seed" value="$(arg seed)"/>
    <param name="speed" value="$(arg speed)"/>
    <param name="port" value="$(arg port)" type="str"/>
    <param name="wait_for" value="$(arg wait_for)" type="yaml"/>
    <param name="publish_mounting" value="$(arg publish_mounting)"/>
  </node>
</launch>
