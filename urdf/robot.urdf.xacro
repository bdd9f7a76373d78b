<?xml version="1.0"?>
<!-- Any robot that a profile describes. scripts/describe fills in the sizes. -->
<robot name="$(arg name)" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="radius" value="$(arg radius)"/>
  <xacro:property name="height" value="$(arg height)"/>
  <xacro:property name="wheel_radius" value="$(arg wheel_radius)"/>
  <xacro:property name="track" value="$(arg track)"/>
  <xacro:property name="deck" value="${min(2.5 * wheel_radius, 0.7 * height)}"/>
  <xacro:property name="belly" value="${deck / 4}"/>

  <material name="black"><color rgba="0.15 0.15 0.15 1"/></material>
  <material name="orange"><color rgba="0.9 0.5 0.1 1"/></material>

  <xacro:macro name="disc" params="radius length colour x:=0 y:=0 z:=0 roll:=0">
    <visual>
      <origin xyz="${x} ${y} ${z}" rpy="${roll} 0 0"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="post" params="x y z">
    <xacro:if value="${z > deck}">
      <xacro:disc x="${x}" y="${y}" z="${(deck + z) / 2}" radius="0.015" length="${z - deck}" colour="black"/>
    </xacro:if>
  </xacro:macro>

  <!-- A box for each five words: x, y, yaw, length and width. -->
  <xacro:macro name="boxes" params="words">
    <xacro:if value="${len(words) > 0}">
      <visual>
        <origin xyz="${words[0]} ${words[1]} ${(belly + deck) / 2}" rpy="0 0 ${words[2]}"/>
        <geometry><box size="${words[3]} ${words[4]} ${deck - belly}"/></geometry>
        <material name="orange"/>
      </visual>
      <collision>
        <origin xyz="${words[0]} ${words[1]} ${height / 2}" rpy="0 0 ${words[2]}"/>
        <geometry><box size="${words[3]} ${words[4]} ${height}"/></geometry>
      </collision>
      <xacro:boxes words="${words[5:]}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="wheel" params="name x y joint">
    <link name="$(arg prefix)${name}_wheel">
      <xacro:disc radius="${wheel_radius}" length="${wheel_radius / 3}" colour="black" roll="${pi / 2}"/>
    </link>
    <joint name="${name}_wheel_joint" type="${joint}">
      <parent link="$(arg prefix)base_link"/>
      <child link="$(arg prefix)${name}_wheel"/>
      <origin xyz="${x} ${y} ${wheel_radius}"/>
      <axis xyz="0 1 0"/>
    </joint>
  </xacro:macro>

  <!-- On the floor, at the point that the robot turns about; for a car, under the rear axle. -->
  <link name="$(arg prefix)base_link">
    <xacro:if value="${radius > 0}">
      <xacro:disc z="${(belly + deck) / 2}" radius="${radius}" length="${deck - belly}" colour="orange"/>
      <collision>
        <origin xyz="0 0 ${height / 2}"/>
        <geometry><cylinder radius="${radius}" length="${height}"/></geometry>
      </collision>
    </xacro:if>
    <xacro:property name="outline" value="$(arg boxes)"/>
    <xacro:boxes words="${outline.split()}"/>
    <xacro:if value="$(arg has_laser)">
      <xacro:post x="$(arg laser_x)" y="$(arg laser_y)" z="$(arg laser_z)"/>
    </xacro:if>
    <xacro:if value="$(arg has_camera)">
      <xacro:post x="$(arg camera_x)" y="$(arg camera_y)" z="$(arg camera_z)"/>
    </xacro:if>
  </link>

  <xacro:wheel name="left" x="$(arg rear_axle)" y="${track / 2}" joint="$(arg wheel_joint)"/>
  <xacro:wheel name="right" x="$(arg rear_axle)" y="${-track / 2}" joint="$(arg wheel_joint)"/>
  <xacro:if value="$(arg has_front_axle)">
    <xacro:wheel name="front_left" x="$(arg front_axle)" y="${track / 2}" joint="fixed"/>
    <xacro:wheel name="front_right" x="$(arg front_axle)" y="${-track / 2}" joint="fixed"/>
  </xacro:if>

  <xacro:if value="$(arg has_laser)">
    <link name="$(arg laser_frame)">
      <xacro:disc radius="0.038" length="0.04" colour="black"/>
    </link>
    <joint name="laser_joint" type="fixed">
      <parent link="$(arg prefix)base_link"/>
      <child link="$(arg laser_frame)"/>
      <origin xyz="$(arg laser_x) $(arg laser_y) $(arg laser_z)" rpy="$(arg laser_rpy)"/>
    </joint>
  </xacro:if>

  <!-- An optical frame: z ahead, x right, y down. -->
  <xacro:if value="$(arg has_camera)">
    <link name="$(arg camera_frame)">
      <visual>
        <geometry><box size="0.12 0.03 0.03"/></geometry>
        <material name="black"/>
      </visual>
    </link>
    <joint name="camera_joint" type="fixed">
      <parent link="$(arg prefix)base_link"/>
      <child link="$(arg camera_frame)"/>
      <origin xyz="$(arg camera_x) $(arg camera_y) $(arg camera_z)" rpy="$(arg camera_rpy)"/>
    </joint>
  </xacro:if>
</robot>
