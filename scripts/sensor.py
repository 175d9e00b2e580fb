#!/usr/bin/env python3
"""A make-believe sensor that sees one target from 8 m: sensor.py SOCKET LAT LON"""

import json
import math
import socket
import sys

if len(sys.argv) != 4:
    sys.exit(__doc__)
daemon: socket.socket = socket.socket(socket.AF_UNIX)
daemon.connect(sys.argv[1])
lat, lon = map(float, sys.argv[2:4])
for pose in filter(lambda line: line.get("searching"), map(json.loads, daemon.makefile())):
    if 111_319 * math.hypot(pose["lat"] - lat, (pose["lon"] - lon) * math.cos(math.radians(lat))) < 8:
        daemon.sendall(json.dumps({"lat": lat, "lon": lon, "label": "target"}).encode() + b"\n")
