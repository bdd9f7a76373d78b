<launch>
  <!-- robot.launch, with the simulator behind its serial port. -->
  <arg name="robot" default="kobuki" doc="a shipped profile's name, or a profile's absolute path"/>
  <arg name="world" default="$(find fieldhand)/maps/office.yaml" doc="a map's YAML file"/>
  <arg name="start" default="" doc="[x, y, yaw] in the world's frame"/>
  <arg name="seed" default="0"/>
  <arg name="speed" default="1.0" doc="the most by which it runs faster than real time"/>
  <arg name="lockstep" default="true" doc="whether the clock waits for nodes that lag"/>
  <arg name="rviz" default="false"/>
  <arg name="port" default="$(anon fieldhand_port)" doc="where to link the pseudo-terminal"/>
  <arg name="frame_prefix" default=""/>
  <arg name="session" default="" doc="a saved SLAM session to resume"/>
  <arg name="required" default="false" doc="end the launch if any node ends"/>

  <param name="/use_sim_time" value="true"/>

  <node pkg="fieldhand" type="simulator" name="simulator" output="screen" clear_params="true" required="true">
    <param name="frame_prefix" value="$(arg frame_prefix)" type="str"/>
    <param name="robot" value="$(arg robot)" type="str"/>
    <param name="world" value="$(arg world)" type="str"/>
    <param name="start" value="$(arg start)" type="yaml" if="$(eval start != '')"/>
    <param name="seed" value="$(arg seed)"/>
    <param name="speed" value="$(arg speed)"/>
    <param name="port" value="$(arg port)" type="str"/>
    <rosparam param="wait_for" if="$(arg lockstep)">[base_driver, slam, planner, move_base, master]</rosparam>
  </node>

  <include file="$(dirname)/robot.launch" pass_all_args="true"/>

  <node pkg="rviz" type="rviz" name="rviz" args='-d "$(dirname)/../config/fieldhand.rviz"' if="$(arg rviz)"/>
</launch>
