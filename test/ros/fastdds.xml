<?xml version="1.0" encoding="UTF-8"?>
<!-- A message that a new subscriber just missed is sent again at the next heartbeat. Fast DDS's
     usual 3 s between them would be most of a test's time. Releases before 3.0 do not read this. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="tests" is_default_profile="true">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>100000000</nanosec></heartbeat_period>
    </times>
  </data_writer>
</profiles>
