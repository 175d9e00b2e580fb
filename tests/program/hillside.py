"""Puts one SITL on a hillside, by answering its requests for terrain, and prints its true track.

The ground is 10 m above the sea at latitude 47, and rises by 0.1 to the north. A row is north, east and altitude.
"""

import math
import sys

from pymavlink import mavutil

METRES_PER_DEGREE = 111_318.845


def north_m(lat_e7):
    return (lat_e7 / 1e7 - 47) * METRES_PER_DEGREE


link = mavutil.mavlink_connection(sys.argv[1], source_system=200, retries=60)
link.wait_heartbeat()
for message_id in (mavutil.mavlink.MAVLINK_MSG_ID_SIM_STATE, mavutil.mavlink.MAVLINK_MSG_ID_TERRAIN_REQUEST):
    interval = mavutil.mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
    link.mav.command_long_send(link.target_system, 1, interval, 0, message_id, 200_000, 0, 0, 0, 0, 0)
while True:
    message = link.recv_match(type=["TERRAIN_REQUEST", "SIM_STATE"], blocking=True)
    if message.get_type() == "SIM_STATE":
        east_m = (message.lon_int / 1e7 - 8) * METRES_PER_DEGREE * math.cos(math.radians(47))
        print(north_m(message.lat_int), east_m, message.alt, flush=True)
        continue
    for block in (block for block in range(56) if message.mask >> block & 1):
        rows_m = [north_m(message.lat) + (4 * (block // 8) + post // 4) * message.grid_spacing for post in range(16)]
        elevations_m = [round(10 + 0.1 * row_m) for row_m in rows_m]
        link.mav.terrain_data_send(message.lat, message.lon, message.grid_spacing, block, elevations_m)
