# What crosses between Gazebo and ROS. Read by ros_gz_bridge and by sdppm_ros.ros.gazebo_bridge alike.
- ros_topic_name: /clock
  gz_topic_name: /world/sdppm/clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS
- ros_topic_name: odom
  gz_topic_name: /vehicle/odometry
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS
- ros_topic_name: touched_wall
  gz_topic_name: /vehicle/touched
  ros_type_name: std_msgs/msg/Bool
  gz_type_name: gz.msgs.Boolean
  direction: GZ_TO_ROS
- ros_topic_name: cmd_vel
  gz_topic_name: /vehicle/cmd_vel
  ros_type_name: geometry_msgs/msg/TwistStamped
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ
