<launch>
  <!-- robot.launch, with the simulator behind its serial port. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="world" default="$(find fieldhand)/maps/office.yaml" doc="a map's YAML file, or BARN worlds"/>
  <arg name="start" default="" doc="[x, y, yaw] in the world's frame"/>
  <arg name="course" default="0" doc="which world of a BARN file"/>
  <arg name="people" default="0" doc="how many walk about"/>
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
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <param name="/use_sim_time" value="true"/>

  <node pkg="fieldhand" type="simulator" name="simulator" output="screen" clear_params="true" required="true">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="world" value="$(arg world)" type="str"/>
    <param name="start" value="$(arg start)" type="yaml" if="$(eval start != '')"/>
    <param name="course" value="$(arg course)"/>
    <param name="people" value="$(arg people)"/>
    <param name="seed" value="$(arg seed)"/>
    <param name="speed" value="$(arg speed)"/>
    <param name="port" value="$(arg port)" type="str"/>
    <param name="wait_for" type="yaml" if="$(arg lockstep)"
           value="$(eval '[base_driver, safety, move_base, planner, master, %s]' % {'slam': 'slam', 'map': 'localizer'}.get(localization, ''))"/>
  </node>

  <include file="$(dirname)/robot.launch" pass_all_args="true"/>

  <node pkg="rviz" type="rviz" name="rviz" args='-d "$(dirname)/../config/fieldhand.rviz"' if="$(arg rviz)"/>
</launch>
