#!/usr/bin/env python3
"""A make-believe sensor that sees one target from 8 m: sensor.py SOCKET LAT LON"""
import json, math, socket, sys  # noqa: E401

daemon, lat, lon = socket.socket(socket.AF_UNIX), float(sys.argv[2]), float(sys.argv[3])
daemon.connect(sys.argv[1])
for pose in map(json.loads, daemon.makefile()):
    if pose.get("searching"):
        if 111_319 * math.hypot(pose["lat"] - lat, (pose["lon"] - lon) * math.cos(math.radians(lat))) < 8:
            daemon.sendall(json.dumps({"lat": lat, "lon": lon, "label": "target"}).encode() + b"\n")
