"""Plays a ground station, with pymavlink. It exits with an error if something is amiss.

    ground_station.py talk ENDPOINT     through a daemon's passthrough, to a vehicle in flight
    ground_station.py sign ENDPOINT     turns an autopilot's MAVLink signing on
    ground_station.py read FILE.tlog
"""

import hashlib
import sys
import time
from collections import Counter

from pymavlink import mavutil

LOITER = 5
POSITION = 33


def until(link, kind, holds):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        message = link.recv_match(type=kind, blocking=True, timeout=1)
        if message and holds(message):
            return message
    sys.exit(f"no {kind} came")


def talk(endpoint):
    link = mavutil.mavlink_connection(endpoint, retries=30)
    until(link, "HEARTBEAT", lambda _: True)

    values = {}

    def has_all(message):
        values[message.param_id] = message.param_value
        return len(values) >= message.param_count

    link.param_fetch_all()
    until(link, "PARAM_VALUE", has_all)
    assert values.get("SYSID_MYGCS", values.get("MAV_GCS_SYSID")) == 254
    print(len(values), "parameters")

    link.mav.request_data_stream_send(link.target_system, 1, 0, 1, 1)
    link.mav.command_long_send(link.target_system, 1, 511, 0, POSITION, 2e6, 0, 0, 0, 0, 0)
    until(link, "COMMAND_ACK", lambda ack: ack.command == 511 and ack.target_system == 255)
    times = [until(link, "GLOBAL_POSITION_INT", lambda _: True).time_boot_ms for _ in range(11)]
    assert times[-1] - times[0] < 1300, times

    link.mav.command_long_send(link.target_system, 1, 176, 0, 1, LOITER, 0, 0, 0, 0, 0)
    until(link, "HEARTBEAT", lambda heartbeat: heartbeat.custom_mode == LOITER)


def sign(endpoint):
    link = mavutil.mavlink_connection(endpoint, retries=30)
    key = hashlib.sha256(b"open sesame").digest()

    def is_signed(heartbeat):
        link.mav.setup_signing_send(heartbeat.get_srcSystem(), 1, key, 1)
        return heartbeat.get_header().incompat_flags & 1

    until(link, "HEARTBEAT", is_signed)


def read(path):
    log = mavutil.mavlink_connection(path)
    messages = list(iter(log.recv_msg, None))
    kinds = Counter(message.get_type() for message in messages)
    assert not kinds["BAD_DATA"], kinds
    assert kinds["GLOBAL_POSITION_INT"] > 50 and kinds["SET_POSITION_TARGET_LOCAL_NED"] > 0, kinds
    assert 0 < time.time() - messages[0]._timestamp < 600


if __name__ == "__main__":
    {"talk": talk, "sign": sign, "read": read}[sys.argv[1]](sys.argv[2])
