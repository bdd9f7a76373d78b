<launch>
  <!-- Localisation, planning, driving, safety and the master. It needs scan and tf, and gives cmd_vel. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="map" default="" doc="a saved map's YAML file"/>
  <arg name="localization" default="$(eval 'map' if arg('map') else 'slam')" doc="slam, map or none"/>
  <arg name="initial_pose" default="" doc="[x, y, yaw] in the map; without it the robot searches"/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
  <arg name="params" default="" doc="move_base and costmap files, or folders of them, between commas"/>
  <arg name="amcl_params" default="" doc="an amcl parameter file"/>
  <arg name="keepout" default="" doc="a map's YAML file, whose occupied cells are forbidden"/>
  <arg name="slow" default="" doc="a map's YAML file, whose values are percentages of the top speed"/>
  <arg name="frame_prefix" default="" doc="for two robots on one master"/>
  <arg name="coverage" default="true" doc="start coverage and zone_generator, if there is a map"/>
  <arg name="mission_folder" default="" doc="for the master's progress and results"/>
  <arg name="wifi_topic" default="" doc="a topic that stands in for the computer's Wi-Fi"/>
  <arg name="library" default="" doc="a folder of taught objects to look out for"/>
  <arg name="camera" default="$(eval 'true' if arg('library') else 'auto')" doc="true, false, or auto: on if the robot needs it"/>
  <arg name="cloud_resolution" default="0" doc="m between the points of visual_odometry's 3D map; 0 keeps none"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <node pkg="fieldhand" type="slam" name="slam" output="screen" clear_params="true" required="$(arg required)"
        if="$(eval localization == 'slam')">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="session" value="$(arg session)" type="str"/>
    <param name="initial_pose" value="$(arg initial_pose)" type="yaml" if="$(eval initial_pose != '')"/>
  </node>

  <group if="$(eval localization == 'map')">
    <node pkg="fieldhand" type="map_server" name="map_server" output="screen" clear_params="true" required="true">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="map" value="$(arg map)" type="str"/>
    </node>
    <node pkg="fieldhand" type="localizer" name="localizer" output="screen" clear_params="true" required="$(arg required)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="params" value="$(arg amcl_params)" type="str"/>
      <param name="initial_pose" value="$(arg initial_pose)" type="yaml" if="$(eval initial_pose != '')"/>
    </node>
  </group>

  <!-- The gate lets only those nodes start that the profile calls for. Users may load parameters for these four. -->
  <arg name="gate" value='python3 -m fieldhand.ros.camera_nodes gate "$(arg robot)" "$(arg camera)"'/>
  <group if="$(eval arg('camera') != False)">
    <node pkg="fieldhand" type="cloud_to_scan" name="cloud_to_scan" output="screen" required="$(arg required)"
          launch-prefix="$(arg gate)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="robot" value="$(arg robot)" type="str"/>
    </node>
    <node pkg="fieldhand" type="visual_odometry" name="visual_odometry" output="screen" required="$(arg required)"
          launch-prefix="$(arg gate)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="robot" value="$(arg robot)" type="str"/>
      <param name="publish_tf" value="true"/>
      <param name="cloud_resolution" value="$(arg cloud_resolution)"/>
    </node>
  </group>

  <group if="$(eval library != '')">
    <node pkg="fieldhand" type="recognizer" name="recognizer" output="screen" required="$(arg required)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="robot" value="$(arg robot)" type="str"/>
      <param name="library" value="$(arg library)" type="str"/>
    </node>
    <node pkg="fieldhand" type="world_model" name="world_model" output="screen" required="$(arg required)">
      <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
      <param name="map" value="$(eval arg('map') or session)" type="str"/>
    </node>
  </group>

  <!-- The masks' servers have namespaces of their own, so that only their grids are seen outside. -->
  <arg name="mask_frame" value="$(eval str(frame_prefix) + ('/odom' if localization == 'none' else '/map'))"/>
  <node pkg="fieldhand" type="map_server" name="map_server" ns="keepout" output="screen" clear_params="true"
        required="true" if="$(eval keepout != '')">
    <param name="map_frame" value="$(arg mask_frame)" type="str"/>
    <param name="map" value="$(arg keepout)" type="str"/>
  </node>
  <node pkg="fieldhand" type="map_server" name="map_server" ns="slow" output="screen" clear_params="true"
        required="true" if="$(eval slow != '')">
    <param name="map_frame" value="$(arg mask_frame)" type="str"/>
    <param name="map" value="$(arg slow)" type="str"/>
  </node>

  <!-- The nodes after it read these too. They are not cleared, so that users may load their own. -->
  <node pkg="fieldhand" type="move_base" name="move_base" output="screen" required="$(arg required)">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="localization" value="$(arg localization)" type="str"/>
    <param name="params" value="$(arg params)" type="str"/>
    <param name="camera" value="$(eval False if camera == 'auto' else camera)"/>
    <param name="keepout_topics" value="$(eval '[keepout/map]' if keepout else '[]')" type="yaml"/>
    <param name="speed_topic" value="$(eval 'slow/map' if slow else '')" type="str"/>
  </node>
  <node pkg="fieldhand" type="parameter_check" name="parameter_check" output="screen" required="true"/>
  <node pkg="fieldhand" type="safety" name="safety" output="screen" clear_params="true" required="$(arg required)"/>
  <node pkg="fieldhand" type="planner" name="planner" output="screen" clear_params="true" required="$(arg required)"/>

  <!-- The parameters of these are not cleared either. A new master takes up the mission of one that died. -->
  <node pkg="fieldhand" type="master" name="master" output="screen" required="$(arg required)"
        respawn="$(eval not arg('required'))">
    <param name="folder" value="$(arg mission_folder)" type="str"/>
    <param name="wifi_topic" value="$(arg wifi_topic)" type="str"/>
  </node>
  <group if="$(eval arg('coverage') and localization != 'none')">
    <node pkg="fieldhand" type="coverage" name="coverage" output="screen" required="$(arg required)"/>
    <node pkg="fieldhand" type="zone_generator" name="zone_generator" output="screen" required="$(arg required)"/>
  </group>
</launch>
