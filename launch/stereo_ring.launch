<launch>
  <!-- A ring of stereo pairs from one Kalibr camchain. Pair n is cam(2n) and cam(2n + 1), and
       publishes under camera_n. Pair 0 is the profile's camera, and tf places the rest from it. -->
  <arg name="calibration" doc="the camchain's absolute path"/>
  <arg name="devices" default="" doc="each pair's device, between semicolons; without it, the camchain's rostopics"/>
  <arg name="pairs" default="$(eval len(str(arg('devices')).split(';')) if str(arg('devices')) else 5)"/>
  <arg name="driver" default="$(eval 'stereo' if str(arg('devices')) else 'ros')" doc="stereo or ros"/>
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="decimation" default="2" doc="depth has one pixel for this many, each way"/>
  <arg name="rate" default="5" doc="frames a second for each pair, at most"/>
  <arg name="pixel_format" default="" doc="what UVC cameras send, such as MJPG"/>
  <arg name="colour_points" default="false"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>
  <arg name="pair" default="0" doc="the first pair to start"/>

  <node pkg="fieldhand" type="stereo_driver" name="stereo_driver_$(arg pair)" output="screen" clear_params="true" required="$(arg required)">
    <remap from="camera" to="camera_$(arg pair)"/>
    <param name="pair" value="$(arg pair)" type="int"/>
    <param name="calibration" value="$(arg calibration)" type="str"/>
    <param name="driver" value="$(arg driver)" type="str"/>
    <param name="device" value="$(eval (str(arg('devices')).split(';') + [''] * arg('pairs'))[arg('pair')].strip())" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="decimation" value="$(arg decimation)"/>
    <param name="rate" value="$(arg rate)"/>
    <param name="pixel_format" value="$(arg pixel_format)" type="str"/>
    <param name="colour_points" value="$(arg colour_points)"/>
  </node>

  <!-- roslaunch has no loops, so the file includes itself for the next pair. -->
  <include file="$(dirname)/stereo_ring.launch" if="$(eval arg('pair') + 1 &lt; arg('pairs'))">
    <arg name="pair" value="$(eval arg('pair') + 1)"/>
    <arg name="pairs" value="$(arg pairs)"/>
    <arg name="calibration" value="$(arg calibration)"/>
    <arg name="devices" value="$(arg devices)"/>
    <arg name="driver" value="$(arg driver)"/>
    <arg name="robot" value="$(arg robot)"/>
    <arg name="frame_prefix" value="$(arg frame_prefix)"/>
    <arg name="decimation" value="$(arg decimation)"/>
    <arg name="rate" value="$(arg rate)"/>
    <arg name="pixel_format" value="$(arg pixel_format)"/>
    <arg name="colour_points" value="$(arg colour_points)"/>
    <arg name="required" value="$(arg required)"/>
  </include>
</launch>
