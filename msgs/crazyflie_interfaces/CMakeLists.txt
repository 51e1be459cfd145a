cmake_minimum_required(VERSION 3.16)
project(crazyflie_interfaces)
include(../interfaces.cmake)
