//! The service, its Debian package, and the script that installs that over ssh.

use std::fs;
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use crate::namespace::enter_as_root;
use crate::support::{Process, Ran, Site, await_that, shell};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts");

#[test]
fn systemd_is_told_ready_without_network_or_autopilot_and_then_its_watchdog_is_fed() {
    let site = Site::with_fleet(1);
    site.write("vehicle-1.toml", site.read("vehicle-1.toml").replace("\"lo\"", "\"wlan77\""));
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    // The watchdog is for one process alone, which it names.
    site.write(
        "service",
        format!("NOTIFY_SOCKET={} WATCHDOG_USEC=400000 WATCHDOG_PID=$$ exec \"$@\"", site.path("notify").display()),
    );
    let mut daemon = site.command_under("sh service", "daemon --config vehicle-1.toml --autopilot serial:./none");
    let mut daemon = Process(daemon.spawn().unwrap());
    let mut buffer = [0; 100];
    let mut hear =
        || systemd.recv(&mut buffer).map(|count| String::from_utf8_lossy(&buffer[..count]).into_owned()).unwrap();
    assert_eq!(hear(), "READY=1\n");
    (0..5).for_each(|_| assert_eq!(hear(), "WATCHDOG=1\nSTATUS=no autopilot\n"));
    assert!(daemon.terminate().success());
}

/// From here on, changes to the system go to the site's folder. Its user `pilot` may log in and use sudo.
fn become_a_vehicle(site: &Site) -> Process {
    let at = site.path("").display().to_string();
    shell(&format!(
        "cd {at} && chmod 755 . && mkdir layers && mount -t tmpfs none layers
        for dir in etc usr var; do
            mkdir layers/$dir layers/$dir.work
            mount -t overlay -o lowerdir=/$dir,upperdir=layers/$dir,workdir=layers/$dir.work none /$dir
        done
        rm -f /etc/dpkg/dpkg.cfg.d/*
        ssh-keygen -q -t ed25519 -N '' -f host && ssh-keygen -q -t ed25519 -N '' -f user && mkdir /run/sshd
        useradd -d / -p '*' pilot && printf 'Defaults !fqdn\\npilot ALL=NOPASSWD: ALL\\n' > /etc/sudoers.d/pilot
        echo \"127.0.0.1 $(cat host.pub)\" > known"
    ));
    site.write(
        "sshd",
        format!("ListenAddress 127.0.0.1\nHostKey {at}host\nAuthorizedKeysFile {at}user.pub\nStrictModes no"),
    );
    site.write(
        "ssh",
        format!("HostName 127.0.0.1\nIdentityFile {at}user\nUserKnownHostsFile {at}known\nBatchMode yes"),
    );
    let sshd = Process(Command::new("/usr/sbin/sshd").arg("-Df").arg(site.path("sshd")).spawn().unwrap());
    await_that(|| TcpStream::connect("127.0.0.1:22").is_ok());
    sshd
}

#[test]
#[ignore = "needs root, sshd, ssh, sudo, dpkg-deb and systemd-analyze"]
fn the_package_installs_over_ssh_and_an_upgrade_keeps_the_config() {
    let tools = ["sshd", "ssh", "sudo", "dpkg-deb", "systemd-analyze"];
    if !enter_as_root(&tools, module_path!(), "the_package_installs_over_ssh_and_an_upgrade_keeps_the_config") {
        return;
    }
    let site = Site::new();
    let (_autopilot, addresses) = site.autopilots(1);
    site.run(&format!("init fleet --vehicles 2 --autopilot tcp:{}", addresses[0])).expect(0, "Wrote");
    fs::rename(site.path("fleet"), site.path("our fleet's")).unwrap();
    let _sshd = become_a_vehicle(&site);
    let (program, out) = (env!("CARGO_BIN_EXE_skein"), site.path("").display().to_string());
    let package = shell(&format!("'{SCRIPTS}/package.sh' $(dpkg --print-architecture) '{program}' {out}"));
    let install = |flags: &[&str], id: usize| {
        let mut script = Command::new(format!("{SCRIPTS}/install.sh"));
        script.current_dir(site.path("")).args(["--ssh-config", "ssh"]).args(flags).arg(package.trim());
        script.args([format!("our fleet's/vehicle-{id}.toml"), "pilot@vehicle".into()]);
        Ran::of(script)
    };
    let installed = |name: &str| fs::read_to_string(format!("/etc/skein/{name}")).unwrap();
    let ours = |name: &str| site.read(&format!("our fleet's/{name}"));

    install(&["--dry-run"], 2).expect(0, "Nothing was changed");
    assert!(!fs::exists("/usr/bin/skein").unwrap() && !fs::exists("/etc/skein").unwrap());
    install(&[], 2).expect(0, "ok     autopilot").expect(0, "Installed");
    assert_eq!([installed("vehicle.toml"), installed("fleet.key")], [ours("vehicle-2.toml"), ours("fleet.key")]);
    assert_eq!(shell("stat -c '%a %U' /etc/skein/fleet.key; id -Gn skein"), "600 skein\nskein dialout\n");
    shell("test -L /etc/systemd/system/multi-user.target.wants/skein.service");
    shell(
        "zgrep -q autopilot /usr/share/man/man1/skein.1.gz && grep -q fly /usr/share/bash-completion/completions/skein",
    );
    assert_eq!(shell("systemd-analyze verify --man=no /lib/systemd/system/skein.service 2>&1"), "");
    shell("systemd-analyze security --offline=yes --threshold=20 /lib/systemd/system/skein.service");

    site.write("our fleet's/vehicle-1.toml", "id = 1\ntop_sped = 3");
    install(&[], 1).expect(2, "vehicle.toml:2:").expect(2, "The old config and key are kept");
    shell(&format!("dpkg --install {}", package.trim()));
    assert_eq!([installed("vehicle.toml"), installed("fleet.key")], [ours("vehicle-2.toml"), ours("fleet.key")]);

    // A systemd whose daemon flies, and which notes what it is asked.
    fs::create_dir_all("/run/systemd/system").unwrap();
    fs::write("/usr/bin/systemctl", format!("#!/bin/sh\necho \"$1\" >> {out}asked\n[ \"$1\" != show ] || echo armed"))
        .unwrap();
    install(&[], 2).expect(1, "the vehicle is armed");
    shell(&format!("dpkg --install {} 2>&1 | grep 'the old daemon runs on'", package.trim()));
    shell("dpkg --remove skein 2>&1 | grep 'Land it first' && test -x /usr/bin/skein");
    assert!(!site.read("asked").contains("start") && !site.read("asked").contains("stop"));

    shell("rmdir /run/systemd/system && dpkg --purge skein && test ! -e /etc/skein && test -d /var/log/skein");
}
