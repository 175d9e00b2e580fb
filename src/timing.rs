//! The times on which two parties must agree: two vehicles, a vehicle and the ground, or a daemon and its autopilot.
//!
//! Each is in seconds. The assertions under each group hold the relations that safety rests on, so a change that
//! breaks one does not compile. `docs/architecture.md` has the same times as a table, which a test compares.
//! A time that only tunes one algorithm stays in that algorithm's file.

// The daemon and its autopilot.

/// The period of a daemon's or a station's control loop, and of a vehicle's beacons in flight if they fit the channel.
pub const TICK_S: f64 = 0.1;
/// The oldest position that a vehicle steers by or reports. Its peers predict better than it could from an older one.
pub const POSITION_CURRENT_S: f64 = 0.35;
/// The autopilot's GUID_TIMEOUT: how long it follows the last setpoint before it brakes.
pub const GUIDED_TIMEOUT_S: f64 = 0.6;
/// A flight is planned for a vehicle whose setpoints stop to come to rest as if it had kept its speed this long and
/// then braked. That is [`GUIDED_TIMEOUT_S`], and half of the time that the braking takes to build up.
pub const COAST_S: f64 = 0.85;
/// The period of the daemon's heartbeat, which holds off the autopilot's GCS failsafe.
pub const HEARTBEAT_PERIOD_S: f64 = 0.5;
/// The autopilot link counts as lost after this long without the autopilot's heartbeat, which comes each second.
pub const AUTOPILOT_LINK_TIMEOUT_S: f64 = 1.5;
/// The longest FS_GCS_TIMEOUT allowed: the autopilot switches to LAND this long after the daemon's last heartbeat.
pub const FAILSAFE_TIMEOUT_S: f64 = 5.0;
/// From a daemon's death until its vehicle descends. A failsafe's LAND hovers for 4 s first.
pub const DESCENT_STARTS_S: f64 = FAILSAFE_TIMEOUT_S + 4.0;
/// ArduCopter disarms by itself after standing armed for this long.
pub const AUTO_DISARM_S: f64 = 10.0;
/// How long the autopilot is given to accept a command, to arm, or to leave the ground.
pub const AUTOPILOT_ANSWER_S: f64 = 10.0;
/// How long a vehicle stands armed and waits for its take-off, before its daemon disarms it.
pub const ARMED_WAIT_S: f64 = 9.0;
/// How long ArduCopter steers by dead reckoning after it has lost GPS, before its own failsafe lands it.
pub const DEAD_RECKONING_S: f64 = 8.0;

const _: () = {
    assert!(POSITION_CURRENT_S > 3.0 * TICK_S, "two lost position messages must not stop a vehicle");
    assert!(GUIDED_TIMEOUT_S > 2.0 * TICK_S, "one late setpoint must not make the autopilot brake");
    assert!(ARMED_WAIT_S < AUTO_DISARM_S, "a disarming that the daemon did not ask for aborts the job");
    assert!(COAST_S > GUIDED_TIMEOUT_S, "braking starts only after the timeout");
    assert!(FAILSAFE_TIMEOUT_S > 3.0 * HEARTBEAT_PERIOD_S, "a lost heartbeat or two must not land a vehicle");
    assert!(AUTOPILOT_LINK_TIMEOUT_S < FAILSAFE_TIMEOUT_S, "peers must hear of a lost link before the vehicle lands");
};

// The ground station and the fleet.

/// The period of an idle vehicle's beacons.
pub const IDLE_BEACON_PERIOD_S: f64 = 0.5;
/// The longest period of a formation's beacons, to which a large fleet slows them.
pub const FORMATION_BEACON_PERIOD_S: f64 = 0.5;
/// The period of a station's beacons.
pub const STATION_BEACON_PERIOD_S: f64 = 0.5;
/// A station counts a vehicle as missing after this long without a beacon.
pub const STATION_LINK_TIMEOUT_S: f64 = 3.0;
/// How long a station goes by a hello, while the vehicle's beacons agree with it.
pub const HELLO_LIFE_S: f64 = 15.0;
/// How long a station repeats an operator's command.
pub const COMMAND_RETRY_S: f64 = 4.0;
/// The same, while vehicles are still turning up or some are heard only by relay.
pub const SLOW_COMMAND_RETRY_S: f64 = 9.5;
/// How long after its stamp a vehicle still takes a command from the ground.
pub const COMMAND_LIFE_S: f64 = 10.0;
/// How long a vehicle honours a nonce. It is enough to upload the largest plan to the largest fleet over a poor radio.
pub const NONCE_LIFE_S: f64 = 120.0;
/// How long a station repeats the command to start a flight.
pub const START_RETRY_S: f64 = 20.0;
/// How long a vehicle keeps a plan that is neither being uploaded nor started. It outlasts the longest drop-out
/// that every job rides through, which is 40 s.
pub const START_TIMEOUT_S: f64 = 45.0;

const _: () = {
    assert!(STATION_LINK_TIMEOUT_S > 4.0 * IDLE_BEACON_PERIOD_S, "a few lost beacons must not make a vehicle missing");
    assert!(COMMAND_RETRY_S < SLOW_COMMAND_RETRY_S, "relays must not shorten the wait");
    assert!(SLOW_COMMAND_RETRY_S < COMMAND_LIFE_S, "the last repeat of a command must still be taken");
    assert!(START_RETRY_S < START_TIMEOUT_S, "vehicles must keep a plan while a station tries to start it");
};

// Link loss between vehicles.

/// The guard carries a peer's position forward for this long. After that it keeps out of where the peer may be.
pub const TRACK_LIFE_S: f64 = 1.0;
/// How often a vehicle challenges the peers whose beacons it cannot yet tell from a recording.
pub const CHALLENGE_PERIOD_S: f64 = 0.5;

const _: () = {
    assert!(TRACK_LIFE_S > IDLE_BEACON_PERIOD_S, "an idle vehicle must not count as silent between its beacons");
    assert!(TRACK_LIFE_S < DESCENT_STARTS_S, "the air under a silent vehicle must be taken before it descends");
    assert!(CHALLENGE_PERIOD_S > 2.0 * TICK_S, "a challenge must have time to be answered");
};

// Formations.

/// How long a member keeps its pace after it has decided to brake. A vehicle whose daemon dies does the same.
pub const COMMITTED_S: f64 = GUIDED_TIMEOUT_S;
/// The least room between neighbours, beyond the separation, in seconds of flight.
pub const REACTION_S: f64 = 1.0;
/// The most, in progress, that members may get ahead of one another wherever they are.
pub const FREE_LEAD_S: f64 = 0.3;
/// How often the master has the terms renewed.
pub const TERMS_PERIOD_S: f64 = 0.5;
/// How far, in progress, the terms let the members fly beyond where the formation is due.
pub const FORMATION_HORIZON_S: f64 = 8.0;
/// A member that is cut off is at rest within this time.
pub const CUT_OFF_STOP_S: f64 = 10.0;
/// How long a member may be out of touch before it is dropped. No terms are dated later than this after any member's.
pub const DROP_AFTER_S: f64 = 14.0;
/// How far, in progress, the terms may let any member get ahead of the last.
pub const MAX_LEAD_S: f64 = 24.0;
/// How much longer than its wait a dropped vehicle may be passed over.
pub const PASSING_S: f64 = 40.0;
/// A member's beacon that is older than this no longer says what the member is doing.
pub const FORMATION_STATUS_LIFE_S: f64 = 1.5;
/// The longest that a master may be silent. Its timeout doubles with each succession, up to this.
pub const MAX_MASTER_TIMEOUT_S: f64 = 8.0;
/// How long the master waits for a wave of members to arm.
pub const WAVE_ARM_TIMEOUT_S: f64 = 7.0;
/// How far two members' ideas of a moment may differ, when they go home without hearing each other.
pub const RTL_SKEW_S: f64 = 2.0;

const _: () = {
    assert!(FREE_LEAD_S < REACTION_S / 2.0, "the spacing must allow for the free lead, with room to spare");
    assert!(FREE_LEAD_S > 2.0 * TICK_S, "a good radio must keep a formation moving");
    assert!(DROP_AFTER_S > CUT_OFF_STOP_S, "an ordinary drop-out must cost no member its place");
    assert!(MAX_LEAD_S > DROP_AFTER_S + FORMATION_HORIZON_S, "a silent member must not hold up those it cannot meet");
    assert!(MAX_MASTER_TIMEOUT_S < DROP_AFTER_S, "a new master must take over before the old one is due to be dropped");
    assert!(WAVE_ARM_TIMEOUT_S < ARMED_WAIT_S, "the master must decide before the first to arm disarms again");
};

// Free flight.

/// A member vouches for the members that it has heard within this time, and its beacon counts for as long again.
pub const FREE_FLIGHT_VOUCH_S: f64 = 0.5;
/// On a poor radio that time grows, up to this.
pub const MAX_VOUCH_S: f64 = 2.5;
/// On a good radio, the longest that a member is steered after the last of its beacons that a majority heard.
pub const STEERING_LEASE_S: f64 = 2.0 * FREE_FLIGHT_VOUCH_S;
/// A member that has missed a majority for this long gives up its place in a queue and its round on the grid.
pub const HALT_AFTER_S: f64 = 1.5;
/// How long a stopped member waits to hear a majority again, before it lands. That rides out a drop-out of 40 s, and the
/// others must keep clear of a silent member for as long.
pub const MAJORITY_WAIT_S: f64 = 48.0;
/// Added to another member's deadlines, for clocks that differ and for its daemon to act.
pub const DEADLINE_SLACK_S: f64 = 0.5;
/// How long a member that has lost the link for good may steer, so as not to land on a vehicle under it.
pub const SIDESTEP_S: f64 = 6.0;
/// How long a member claims the air over its pad before it climbs, so that two claims are heard by each other.
pub const TAKEOFF_CLAIM_S: f64 = 0.6;

const _: () = {
    assert!(FREE_FLIGHT_VOUCH_S > 3.0 * TICK_S, "a few lost beacons must not stop a vehicle");
    assert!(HALT_AFTER_S > STEERING_LEASE_S, "a member must stop before it gives up its place");
    assert!(HALT_AFTER_S + DEADLINE_SLACK_S < MAJORITY_WAIT_S, "a member must halt before it gives up");
    assert!(START_TIMEOUT_S < MAJORITY_WAIT_S, "a member that counts as gone must not start late");
    assert!(TAKEOFF_CLAIM_S + MAX_VOUCH_S < ARMED_WAIT_S / 2.0, "the longest claim must leave time to take off");
    assert!(TAKEOFF_CLAIM_S > FREE_FLIGHT_VOUCH_S, "a claim must stand until a majority has vouched for it");
};

// Deliveries.

/// The longest between two of the hub's messages to a vehicle that has an assignment.
pub const DISPATCH_PERIOD_S: f64 = 0.45;
/// A vehicle that has not been heard by the hub for this long asks its witnesses to renew its lease.
pub const HUB_LINK_TIMEOUT_S: f64 = 2.5;
/// A delivering vehicle whose last beacon is older than this may have lost its daemon.
pub const DELIVERY_STATUS_LIFE_S: f64 = 2.0;
/// The period of the beacons of a delivering vehicle that gives way, or has no other in the air near it.
pub const UNHURRIED_BEACON_PERIOD_S: f64 = 0.3;
/// How long a vehicle waits for its rivals to notify it. It then withdraws the request for as long again.
pub const CLEARANCE_TIMEOUT_S: f64 = 5.0;
/// How long a vehicle in an upper layer hovers before an emergency landing, so that those below can stop or pass.
pub const EMERGENCY_WARNING_S: f64 = 5.0;
/// How much longer than a lease the hub waits, before it takes a silent vehicle to be on the ground.
pub const LEASE_GRACE_S: f64 = 3.0;

const _: () = {
    assert!(TRACK_LIFE_S > 3.0 * UNHURRIED_BEACON_PERIOD_S, "two lost beacons must not make a vehicle silent");
    assert!(HUB_LINK_TIMEOUT_S > 4.0 * DISPATCH_PERIOD_S, "a few lost messages must not call on the witnesses");
    assert!(CLEARANCE_TIMEOUT_S > HUB_LINK_TIMEOUT_S, "witnesses must have time to stand in for the hub");
    assert!(
        DELIVERY_STATUS_LIFE_S < DESCENT_STARTS_S,
        "those below must miss a dead daemon before its vehicle descends"
    );
    assert!(EMERGENCY_WARNING_S > DELIVERY_STATUS_LIFE_S, "those below must notice before the vehicle descends");
};
