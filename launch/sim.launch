<launch>
  <!-- robot.launch, with the simulator behind its serial port. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="world" default="" doc="a map's YAML file, or BARN worlds"/>
  <arg name="things" default="" doc="a scene file, in place of the one beside the world"/>
  <arg name="start" default="" doc="[x, y, yaw] in the world's frame"/>
  <arg name="course" default="0" doc="which world of a BARN file"/>
  <arg name="people" default="0" doc="how many walk about"/>
  <arg name="battery" default="" doc="minutes for which a full one lasts"/>
  <arg name="seed" default="0"/>
  <arg name="speed" default="1.0" doc="the most by which it runs faster than real time"/>
  <arg name="lockstep" default="true" doc="whether the clock waits for nodes that lag"/>
  <arg name="rviz" default="false"/>
  <arg name="port" default="$(anon fieldhand_port)" doc="where to link the pseudo-terminal"/>
  <arg name="frame_prefix" default=""/>
  <arg name="map" default="" doc="a saved map's YAML file"/>
  <arg name="localization" default="$(eval 'map' if arg('map') else 'slam')" doc="slam, map or none"/>
  <arg name="initial_pose" default="" doc="[x, y, yaw] in the map; without it the robot searches"/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
  <arg name="params" default="" doc="move_base and costmap files, or folders of them, between commas"/>
  <arg name="amcl_params" default="" doc="an amcl parameter file"/>
  <arg name="keepout" default="" doc="a map's YAML file, whose occupied cells are forbidden"/>
  <arg name="slow" default="" doc="a map's YAML file, whose values are percentages of the top speed"/>
  <arg name="coverage" default="true" doc="start coverage and zone_generator, if there is a map"/>
  <arg name="mission_folder" default="fieldhand/simulated/$(anon missions)" doc="for the master's progress and results"/>
  <arg name="wifi_topic" default="radio" doc="a topic that stands in for the computer's Wi-Fi"/>
  <arg name="library" default="" doc="a folder of taught objects to look out for"/>
  <arg name="camera" default="$(eval 'true' if arg('library') else 'auto')" doc="true, false, or auto: on if the robot needs it"/>
  <arg name="cloud_resolution" default="0" doc="m between the points of visual_odometry's 3D map; 0 keeps none"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <include file="$(dirname)/simulator.launch" pass_all_args="true">
    <arg name="publish_mounting" value="false"/>
  </include>
  <arg name="locator" value="$(eval {'slam': 'slam', 'map': 'localizer'}.get(localization, ''))"/>
  <arg name="finders" value="$(eval 'recognizer world_model' if library else '')"/>
  <param name="simulator/wait_for" type="yaml" if="$(arg lockstep)"
         command='python3 -m fieldhand.ros.camera_nodes list "$(arg robot)" "$(arg camera)"
                  base_driver safety move_base planner master $(arg locator) $(arg finders)'/>

  <include file="$(dirname)/robot.launch" pass_all_args="true">
    <arg name="camera_driver" value="ros"/>
    <arg name="camera_device" value="simulator/camera"/>
  </include>

  <arg name="fixed_frame" value="$(eval (str(frame_prefix).strip('/') + ('/odom' if localization == 'none' else '/map')).strip('/'))"/>
  <node pkg="rviz" type="rviz" name="rviz" if="$(arg rviz)"
        args='-d "$(dirname)/../config/fieldhand.rviz" -f $(arg fixed_frame)'/>
</launch>
