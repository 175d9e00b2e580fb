#!/usr/bin/env python3
"""Measure the memory and the time that skein takes to read mission files of 49 MB: mission_memory.py PATH/TO/skein

It fails if any file takes five times its size or more.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FILE_BYTES = 49_000_000
MOST_TIMES_SIZE = 5


@dataclass
class Sample:
    """A file that repeats one piece of text between a head and a tail."""

    name: str
    head: str
    # It is formatted with `lat`, `lon` and `number`.
    piece: str
    tail: str = ""
    encoding: str = "utf-8"


KML_LINE = "<kml><Placemark><LineString><coordinates>", "</coordinates></LineString></Placemark></kml>"
GEOJSON_LINE = '{"type":"LineString","coordinates":[', "[8,47]]}"
SAMPLES = [
    Sample("KML path", KML_LINE[0], "{lon:.5f},{lat:.5f} ", KML_LINE[1]),
    Sample("KML path, densest", KML_LINE[0], "1,2 1,3 ", KML_LINE[1]),
    Sample("KML path, CRLF and Latin-1", "<!--é-->" + KML_LINE[0], "{lon:.5f},{lat:.5f}\r\n", KML_LINE[1], "latin-1"),
    Sample(
        "KML paths",
        "<kml>",
        "<Placemark><LineString><coordinates>{lon:.5f},{lat:.5f} 8,46</coordinates></LineString></Placemark>",
        "</kml>",
    ),
    Sample("KML polygon", "<kml><LinearRing><coordinates>", "{lon:.5f},{lat:.5f} ", "</coordinates></LinearRing></kml>"),
    Sample(
        "DJI waylines",
        "<kml><Folder>",
        "<Placemark><Point><coordinates>{lon:.5f},{lat:.5f}</coordinates></Point>"
        "<wpml:index>{number}</wpml:index></Placemark>",
        "</Folder></kml>",
    ),
    Sample("GPX", "<gpx><rte>", '<rtept lat="{lat:.5f}" lon="{lon:.5f}"/>', "</rte></gpx>"),
    Sample("GeoJSON line", GEOJSON_LINE[0], "[{lon:.5f},{lat:.5f}],", GEOJSON_LINE[1]),
    Sample("GeoJSON line, densest", GEOJSON_LINE[0], "[1,2],[1,3],", GEOJSON_LINE[1]),
    Sample("GeoJSON properties", '{"type":"Feature","properties":{"a":[', '{{"b":0}},', "0]}}"),
    Sample(
        "plan",
        '{"mission":{"items":[',
        '{{"frame":3,"command":16,"params":[0,0,0,0,{lat:.5f},{lon:.5f},9]}},',
        '{"frame":3,"command":20,"params":[0,0,0,0,0,0,0]}]}}',
    ),
    Sample("QGC WPL", "QGC WPL 110\n", "{number} 0 3 16 0 0 0 0 {lat:.5f} {lon:.5f} 9 1\n"),
    Sample("QGC WPL, densest", "QGC WPL 110\n", "1 0 3 16 0 0 0 0 1 2 9 1\n1 0 3 16 0 0 0 0 1 3 9 1\n"),
    Sample("CSV", "lat,lon\n", "{lat:.5f},{lon:.5f}\n"),
    Sample("CSV with speeds and waits", "lat,lon,alt,speed,wait\n", "{lat:.4f},{lon:.4f},9,2,1\n"),
    Sample("CSV, densest", "lat,lon\n", "1,2\n1,3\n"),
    Sample("CSV in Latin-1, densest", "lat,lon,name\n", "1,2,ééééé\n1,3,ééééé\n", encoding="latin-1"),
    Sample("CSV, one place", "lat,lon,alt\n", "47.00000,8.00000,{number}\n"),
    Sample("CSV, one row", "lat,lon\n1,2", ","),
    Sample("WKT in a table", 'WKT,name\n"LINESTRING (', "{lon:.6f} {lat:.6f}, ", '8 47)",a\n'),
    Sample("WKT in a table, densest", 'WKT,name\n"LINESTRING (', "{lon:.4f} {lat:.4f},", '8 47)",a\n'),
    Sample("polygon", "", "{lat:.5f} {lon:.5f}\n"),
]


def write(sample: Sample, path: Path) -> None:
    """Writes piece by piece, since a child's peak memory is at least what its parent held."""
    size = len(sample.head) + len(sample.tail)
    number = 0
    with path.open("w", encoding=sample.encoding, newline="") as file:
        file.write(sample.head)
        while size < FILE_BYTES:
            pieces = []
            for _ in range(1000):
                lat, lon = 47 + number % 997 * 1e-4, 8 + number % 991 * 1e-4
                pieces.append(sample.piece.format(lat=lat, lon=lon, number=number))
                number += 1
            size += file.write("".join(pieces))
        file.write(sample.tail)


def measure(command: list[str], size: int) -> tuple[float, str]:
    """The peak memory of a command as a multiple of `size`, and a description of the run."""
    start = time.monotonic()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    outcome = {0: "read", 2: "refused"}[os.waitstatus_to_exitcode(status)]
    times_size = usage.ru_maxrss * 1024 / size
    return times_size, f"{outcome:>7} {times_size:3.1f}x {time.monotonic() - start:4.1f} s"


def main(skein: str) -> int:
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mission"
        show = [skein, "mission", "show", str(path)]
        export = [skein, "mission", "export", str(path), "--vehicles", "2", "--out", folder, "--force"]
        print(f"{'':28} {'show':19} {'show --json':19} export")
        for sample in SAMPLES:
            write(sample, path)
            runs = [measure(command, path.stat().st_size) for command in (show, [*show, "--json"], export)]
            print(f"{sample.name:28}", *(words for _, words in runs), flush=True)
            worst = max(worst, *(times_size for times_size, _ in runs))
    print(f"At most {worst:.2f} times the file's size")
    return int(worst >= MOST_TIMES_SIZE)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1]))
