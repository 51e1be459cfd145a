<?xml version="1.0" encoding="UTF-8"?>
<!-- A large fleet's round is a burst that overflows the usual socket buffer, and by default Fast DDS
     looks for lost messages only every 3 s. The launch file uses this unless you name a profile. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="hplan" is_default_profile="true">
    <rtps><listenSocketBufferSize>4194304</listenSocketBufferSize></rtps>
  </participant>
  <data_writer profile_name="hplan" is_default_profile="true">
    <times><heartbeatPeriod><sec>0</sec><nanosec>100000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>
