//! `skein daemon --check`.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::process::Command;

use tokio_serial::{SerialPort, SerialStream};

use crate::namespace::enter_as_root;
use crate::serial::SerialLink;
use crate::support::{Process, Ran, Site, await_that, shell};

const CHECK: &str = "daemon --config vehicle-1.toml --check";

fn edit(site: &Site, old: &str, new: &str) {
    site.write("vehicle-1.toml", site.read("vehicle-1.toml").replace(old, new));
}

#[test]
fn a_sound_vehicle_passes_and_every_fault_of_an_unsound_one_is_named_with_its_fix() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    site.run(&format!("{CHECK} --autopilot tcp:{}", addresses[0])).expect(0, "ok     autopilot: system 1 answers");
    assert!(!site.path("logs").exists());

    set_permissions(site.path("fleet.key"), Permissions::from_mode(0o640)).unwrap();
    edit(&site, "\"lo\"", "\"wlan77\"");
    edit(&site, "dir = \"logs\"", "dir = \"hop.kml/logs\"");
    site.run(&format!("{CHECK} --autopilot /dev/no-such-port --sensor nowhere/socket"))
        .expect(1, "other users can read or change fleet.key\n       Fix: sudo chmod 600 fleet.key")
        .expect(1, "interface wlan77 is missing")
        .expect(1, "cannot write in hop.kml/logs")
        .expect(1, "enable_uart=1")
        .expect(1, "vehicle 1 has faults: key, network, log, sensor, autopilot");
    edit(&site, "# system_id = 1", "system_id = 9");
    site.run(&format!("{CHECK} --autopilot tcp:{}", addresses[0])).expect(1, "correct `system_id`");
    edit(&site, "id = 1", "id = 0");
    site.run(CHECK).expect(2, "vehicle-1.toml:5:");
}

#[test]
#[ignore = "needs root, ip, setpriv and setsid"]
fn the_faults_of_a_serial_port_and_of_an_interface_are_told_apart() {
    if !enter_as_root(
        &["ip", "setpriv", "setsid"],
        module_path!(),
        "the_faults_of_a_serial_port_and_of_an_interface_are_told_apart",
    ) {
        return;
    }
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    let plug = |spoil: fn(&SerialStream) -> [u8; 2]| {
        let (port, device) = runtime.block_on(async { SerialStream::pair() }).unwrap();
        SerialLink::through(port, &device.name().unwrap(), site.path("port"), &addresses[0], spoil)
    };
    let check = |baud: u32| format!("{CHECK} --autopilot serial:./port:{baud}");

    let link = plug(|port| [if port.baud_rate().ok() == Some(115_200) { 0 } else { 0x55 }; 2]);
    site.run(&check(921_600)).expect(1, "speaks at 115200 baud, not 921600").expect(1, "\"serial:./port:115200\"");
    site.run(&check(115_200)).expect(0, "system 1 answers");

    let daemon = site.daemon(1, "serial:./port:115200");
    site.await_status(|fleet| fleet.len() == 1 && fleet[0]["mode"] == "STABILIZE");
    site.run(&check(115_200)).expect(1, "in use by skein");
    drop(daemon);

    set_permissions(site.path("port"), Permissions::from_mode(0o000)).unwrap();
    Ran::of(site.command_under("setpriv --bounding-set=-dac_override,-dac_read_search", &check(115_200)))
        .expect(1, "no permission to open ./port")
        .expect(1, "dialout");

    let port = std::fs::File::options().read(true).custom_flags(nix::libc::O_NOCTTY).open(site.path("port")).unwrap();
    let login = Process(Command::new("setsid").args(["--ctty", "sleep", "60"]).stdin(port).spawn().unwrap());
    await_that(|| std::fs::read_to_string(format!("/proc/{}/comm", login.0.id())).unwrap() == "sleep\n");
    site.run(&check(115_200)).expect(1, "a login console, sleep").expect(1, "raspi-config");
    drop((login, link));

    let _link = plug(|_| [0x55, 0]);
    site.run(&check(57_600)).expect(1, "is heard at serial:./port:57600, but does not answer");

    shell("ip link add wlan0 type veth peer name other && ip addr add 198.51.100.1/24 dev wlan0");
    edit(&site, "\"lo\"", "\"wlan0\"");
    let check = format!("{CHECK} --autopilot /dev/no-such-port");
    site.run(&check).expect(1, "interface wlan0 is down");
    shell("ip link set wlan0 up && ip link set other up");
    await_that(|| site.run(&check).out.contains("ok     network"));
    edit(&site, "peers = []", "peers = ['198.51.100.2']");
    site.run(&check).expect(1, "lacks this vehicle's own address, 198.51.100.1");
}
