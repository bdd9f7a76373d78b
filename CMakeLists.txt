cmake_minimum_required(VERSION 3.10)
project(fieldhand)

find_package(catkin REQUIRED COMPONENTS
  actionlib_msgs geometry_msgs message_generation nav_msgs sensor_msgs std_msgs
)
catkin_python_setup()

add_message_files(FILES
  Finding.msg
  Hazards.msg
  ImagePercept.msg
  Look.msg
  MissionProgress.msg
  NavigationData.msg
  Object.msg
  ObjectInfo.msg
  ObjectModel.msg
  ObjectState.msg
  PerceptInfo.msg
  PosePercept.msg
  StepReport.msg
  Zone.msg
)
add_service_files(FILES
  AddObject.srv
  GetFrameTrajectory.srv
  GetObjectModel.srv
  GetRobotTrajectory.srv
  PlanPath.srv
  ResetMapping.srv
  ResumeSession.srv
  SaveFile.srv
  SetObjectName.srv
  SetObjectState.srv
  TeachObject.srv
  VerifyObject.srv
  VerifyPercept.srv
)
add_action_files(FILES DriveToPoint.action FollowPath.action Mission.action)
generate_messages(DEPENDENCIES actionlib_msgs geometry_msgs nav_msgs sensor_msgs std_msgs)

catkin_package(CATKIN_DEPENDS
  actionlib_msgs geometry_msgs message_runtime nav_msgs sensor_msgs std_msgs
)

# As they are, so that the Python on the PATH runs them: catkin's own lacks what pip installed.
install(PROGRAMS
  scripts/base_driver
  scripts/cloud_to_scan
  scripts/coverage
  scripts/fieldhand
  scripts/localizer
  scripts/map_server
  scripts/master
  scripts/move_base
  scripts/parameter_check
  scripts/planner
  scripts/recognizer
  scripts/rgbd_driver
  scripts/safety
  scripts/simulator
  scripts/slam
  scripts/stereo_driver
  scripts/visual_odometry
  scripts/world_model
  scripts/zone_generator
  DESTINATION ${CATKIN_PACKAGE_BIN_DESTINATION}
)
# robot.launch finds it by its own folder, which is the only way that survives a space in the path.
#catkin_lint: ignore_once wrong_bin_install_destination
install(PROGRAMS scripts/describe DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION}/scripts)
install(DIRECTORY config launch maps urdf DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION})

if(CATKIN_ENABLE_TESTING)
  find_package(rostest REQUIRED)
  add_rostest(test/ros/base_driver.test)
  add_rostest(test/ros/camera_driving.test)
  add_rostest(test/ros/cameras.test)
  add_rostest(test/ros/coverage.test)
  add_rostest(test/ros/faults.test)
  add_rostest(test/ros/introspection.test)
  add_rostest(test/ros/launch.test)
  add_rostest(test/ros/localizer.test)
  add_rostest(test/ros/missions.test)
  add_rostest(test/ros/move_base.test)
  add_rostest(test/ros/navigation.test)
  add_rostest(test/ros/planner.test)
  add_rostest(test/ros/recognizer.test)
  add_rostest(test/ros/safety.test)
  add_rostest(test/ros/simulator.test)
  add_rostest(test/ros/slam.test)
  add_rostest(test/ros/stack.test)
  add_rostest(test/ros/visual_odometry.test)
  add_rostest(test/ros/world_model.test)
endif()
