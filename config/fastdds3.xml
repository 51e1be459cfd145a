<?xml version="1.0" encoding="UTF-8"?>
<!-- fastdds.xml for Fast DDS 3, which Kilted and later have. It spells one element differently. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="hplan" is_default_profile="true">
    <rtps><listenSocketBufferSize>4194304</listenSocketBufferSize></rtps>
  </participant>
  <data_writer profile_name="hplan" is_default_profile="true">
    <times><heartbeat_period><sec>0</sec><nanosec>100000000</nanosec></heartbeat_period></times>
  </data_writer>
</profiles>
