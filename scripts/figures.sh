#!/bin/sh
# Measures what docs/performance.md gives: scripts/figures.sh [PART...]
#
#   bench      the protocol's delays and traffic, and the simulator's speed     10 min
#   sitl       the reference flight, beside plain pymavlink scripts             15 min
#   failover   SIGKILL of a daemon on SITL                                      15 min
#   endurance  a daemon's memory over 100 flights                               50 min
#   chaos      seeded faults under every job                                    40 min
#   models     the exhaustive checks, the grid and the hub under SIGKILL        30 min
#   hub        the hub's speed                                                  15 min
#   missions   the memory that the largest mission files take                    5 min
#   search     each strategy, with its defaults and tuned                       hours
#
# Without a part it runs all. Leave the computer otherwise idle. SKEIN is a program to use in place of a release build.
# The parts on SITL need ARDUCOPTER, ARDUCOPTER_DEFAULTS, pymavlink, and the referee in REFEREE_DIR.
# The parts models and hub use PostgreSQL too, if SKEIN_TEST_POSTGRES names a server.
set -eu
cd "$(dirname "$0")/.."
script=$PWD/scripts/figures.sh
if [ -z "${SKEIN:-}" ]; then
    cargo build --release --locked
    SKEIN=${CARGO_TARGET_DIR:-target}/release/skein
fi
SKEIN=$(realpath "$SKEIN")
export SKEIN
python=${PYMAVLINK_PYTHON:-python3}
work=$(mktemp -d)
started=""
# shellcheck disable=SC2086
trap 'kill $started 2>/dev/null || true; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

# SITL listens on every address, and the ports are fixed.
isolated() { unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' - "$@"; }

need_referee() {
    : "${ARDUCOPTER:?}" "${ARDUCOPTER_DEFAULTS:?}" "${REFEREE_DIR:?}"
    referee=$REFEREE_DIR/referee scenarios=$REFEREE_DIR/scenarios
}

# Flies a scenario by one of the referee's scripts, and gives its verdict and what each vehicle's process used.
judged() {
    scenario=$scenarios/$1.toml
    shift
    echo "$(basename "$scenario") by $(basename "$1") $(basename "$2")"
    isolated "$python" -B "$referee/record_sitl.py" "$scenario" "$work/tracks.csv" -- "$python" -B "$@" "$scenario" \
        >"$work/said" 2>&1 || { cat "$work/said" && return 1; }
    grep resident "$work/said"
    "$python" -B "$referee/judge.py" "$work/tracks.csv" "$scenario"
}

sitl() {
    need_referee
    judged formation-flow "$referee/fly.py" "$SKEIN"
    judged formation-flow "$referee/baseline.py" auto
    judged formation-reference "$referee/fly.py" "$SKEIN"
    judged formation-reference "$referee/baseline.py" stop
}

failover() {
    need_referee
    judged failover-master-dies "$referee/fly.py" "$SKEIN"
    judged failover-in-trail "$referee/fly.py" "$SKEIN"
    cargo test --lib dead_daemon:: -- --ignored --show-output
}

hundred_flights() {
    cd "$work"
    printf 'origin = [47, 8]\n[fleet]\npads = [[-5, 0], [5, 0]]\nendurance_s = 20000\n' >pads.toml
    printf 'lat,lon\n47,8\n47.00002,8\n' >hop.csv
    "$SKEIN" init . --vehicles 2 >/dev/null
    "$SKEIN" autopilot pads.toml --boot 0 >/dev/null &
    started=$!
    for id in 2 1; do
        "$SKEIN" daemon --config vehicle-$id.toml 2>/dev/null &
        started="$started $!" watched=$!
    done
    "$SKEIN" check --fix --config ground.toml >/dev/null
    for flight in $(seq 100); do
        "$SKEIN" fly hop.csv --altitude 2 --end return --yes --wait --config ground.toml >said 2>&1 || { cat said && return 1; }
        case $flight in
            1 | 10 | 25 | 50 | 75 | 100) echo "after $flight: $(grep -E 'VmHWM|RssAnon' "/proc/$watched/status" | xargs)" ;;
        esac
    done
}

chaos() {
    "$SKEIN" sim --chaos --seeds 10000
    "$SKEIN" sim --chaos --job delivery --seeds 2000
    for job in goto grid crossing search survey; do "$SKEIN" sim --chaos --job $job --seeds 1000; done
}

models() {
    set -- --include-ignored --show-output
    [ -n "${SKEIN_TEST_POSTGRES:-}" ] || set -- "$@" --skip ::postgres
    cargo test -- "$@" ::model grid::tests a_hundred_kills
}

search() {
    for strategy in sweep both stigmergy flocking random; do
        "$SKEIN" sim missions/park.toml --strategy $strategy --seeds 20 || true
        [ $strategy = sweep ] || "$SKEIN" tune missions/park.toml --strategy $strategy -o "$work/$strategy.toml"
    done
}

[ $# -gt 0 ] || set -- bench sitl failover endurance chaos models hub missions search
for part; do
    case $part in
        sitl | failover | chaos | models | search | hundred_flights) $part ;;
        bench) "$SKEIN" bench ;;
        endurance) isolated "$script" hundred_flights ;;
        missions) python3 scripts/mission_memory.py "$SKEIN" ;;
        hub) cargo bench --bench hub ;;
        *) echo "there is no part called $part" >&2 && exit 2 ;;
    esac
done
