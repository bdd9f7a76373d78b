<?xml version="1.0"?>
<!-- A Kobuki, or any round base on two wheels. scripts/describe fills in a profile's sizes. -->
<robot name="kobuki" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="radius" value="$(arg radius)"/>
  <xacro:property name="height" value="$(arg height)"/>
  <xacro:property name="wheel_radius" value="$(arg wheel_radius)"/>
  <xacro:property name="track" value="$(arg track)"/>

  <material name="black"><color rgba="0.15 0.15 0.15 1"/></material>
  <material name="orange"><color rgba="0.9 0.5 0.1 1"/></material>

  <xacro:macro name="disc" params="z radius length colour roll:=0">
    <visual>
      <origin xyz="0 0 ${z}" rpy="${roll} 0 0"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <!-- On the floor, midway between the wheels. -->
  <link name="$(arg prefix)base_link">
    <xacro:disc z="0.055" radius="${radius}" length="0.08" colour="black"/>
    <xacro:disc z="${height / 2}" radius="0.03" length="${height - 0.1}" colour="black"/>
    <xacro:disc z="${height - 0.05}" radius="${radius * 0.9}" length="0.01" colour="orange"/>
    <collision>
      <origin xyz="0 0 ${height / 2}"/>
      <geometry><cylinder radius="${radius}" length="${height}"/></geometry>
    </collision>
  </link>

  <xacro:macro name="wheel" params="side sign">
    <link name="$(arg prefix)${side}_wheel">
      <xacro:disc z="0" radius="${wheel_radius}" length="0.02" colour="orange" roll="${pi / 2}"/>
    </link>
    <joint name="${side}_wheel_joint" type="continuous">
      <parent link="$(arg prefix)base_link"/>
      <child link="$(arg prefix)${side}_wheel"/>
      <origin xyz="0 ${sign * track / 2} ${wheel_radius}"/>
      <axis xyz="0 1 0"/>
    </joint>
  </xacro:macro>
  <xacro:wheel side="left" sign="1"/>
  <xacro:wheel side="right" sign="-1"/>

  <link name="$(arg laser_frame)">
    <xacro:disc z="0" radius="0.038" length="0.04" colour="black"/>
  </link>
  <joint name="laser_joint" type="fixed">
    <parent link="$(arg prefix)base_link"/>
    <child link="$(arg laser_frame)"/>
    <origin xyz="$(arg laser_xyz)" rpy="$(arg laser_rpy)"/>
  </joint>
</robot>
