"""Reads a bag with PyPI's rosbags, by the definitions in the bag alone, and with Foxglove's reader.

Usage: scripts/pinned-python rosbags read_bag.py FILE.mcap
Prints JSON: for each topic, its type, whether it is latched, and its messages as
[time in ns, the bytes in hex, the points that rosbags finds].
"""

import json
import sys
from pathlib import Path

from mcap.reader import NonSeekingReader, SeekingReader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore


def points_in(message: object) -> dict[str, list[list[float]]]:
    if hasattr(message, "transforms"):
        found = {it.child_frame_id: [it.transform.translation] for it in message.transforms}
    elif hasattr(message, "markers"):
        found = {it.ns: it.points for it in message.markers}
    else:
        found = {message.header.frame_id: [message.pose.position]}
    return {key: [[it.x, it.y, it.z] for it in points] for key, points in found.items()}


def read(path: Path) -> dict[str, dict[str, object]]:
    topics = {}
    with AnyReader([path]) as bag:
        for link in bag.connections:
            for store in (Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY):
                standard = get_typestore(store).hash_rihs01(link.msgtype)
                assert bag.typestore.hash_rihs01(link.msgtype) == standard, link.msgtype
            offered = [qos.durability.name for qos in link.ext.offered_qos_profiles]
            topics[link.topic] = {"type": link.msgtype, "durability": offered, "messages": []}
        for link, time_ns, data in bag.messages():
            points = points_in(bag.deserialize(data, link.msgtype))
            topics[link.topic]["messages"].append([time_ns, bytes(data).hex(), points])
        middle_ns = bag.duration // 2
    # From front to back, and by the indexes.
    times = sorted(message[0] for topic in topics.values() for message in topic["messages"])
    for reader, start_ns in ((NonSeekingReader, 0), (SeekingReader, middle_ns)):
        with path.open("rb") as file:
            messages = reader(file, validate_crcs=True).iter_messages(start_time=start_ns)
            assert [it.log_time for *_, it in messages] == [it for it in times if it >= start_ns]
    return topics


if __name__ == "__main__":
    print(json.dumps(read(Path(sys.argv[1]))))
