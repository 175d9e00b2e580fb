//! The setpoints that steer a vehicle in GUIDED, and the MAVLink message that carries them.
//!
//! A setpoint has no position, on purpose. When setpoints stop, the autopilot brakes and stays there. Given a
//! position, it would overshoot and fly back into the vehicle behind.

use mavlink::dialects::ardupilotmega::{
    MavFrame, PositionTargetTypemask as Ignore, SET_POSITION_TARGET_LOCAL_NED_DATA,
};

use super::address::AUTOPILOT_COMPONENT;
use crate::geometry::{Airframe, DVec2, DVec3};
use crate::timing::TICK_S;

/// The motion that the autopilot should follow for the next tick. The axes are east, north and up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    /// The velocity, in m/s.
    pub velocity: DVec3,
    /// The acceleration, in m/s².
    pub acceleration: DVec3,
    /// Whether the acceleration is wanted on top of the autopilot's own limit.
    pub urgent: bool,
    /// Where the nose should point. Without a heading, a vehicle swings about to face each change of course.
    pub heading: DVec2,
}

impl Setpoint {
    /// The setpoint as a MAVLink message, whose axes are north, east and down.
    pub(super) fn message(&self, target_system: u8, airframe: &Airframe) -> SET_POSITION_TARGET_LOCAL_NED_DATA {
        // The autopilot carries the last acceleration forward, so a daemon that died while speeding up would
        // send its vehicle metres beyond the formation. Level flight asks for its velocity early instead.
        let sent_as_velocity = if self.urgent { DVec3::ZERO } else { self.acceleration.with_z(0.0) };
        // The autopilot follows a stream of velocities late by its own shaping, and by half of the time between two.
        let lead_s = airframe.response_s() + TICK_S / 2.0;
        let velocity = (self.velocity + sent_as_velocity * lead_s).as_vec3();
        let acceleration = (self.acceleration - sent_as_velocity).as_vec3();
        SET_POSITION_TARGET_LOCAL_NED_DATA {
            vx: velocity.y,
            vy: velocity.x,
            vz: -velocity.z,
            afx: acceleration.y,
            afy: acceleration.x,
            afz: -acceleration.z,
            yaw: self.heading.x.atan2(self.heading.y) as f32,
            type_mask: Ignore::POSITION_TARGET_TYPEMASK_X_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_Y_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_Z_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            coordinate_frame: MavFrame::MAV_FRAME_LOCAL_NED,
            ..Default::default()
        }
    }
}
