cmake_minimum_required(VERSION 3.16)
project(hplan_msgs)
include(../interfaces.cmake)
