//! The upload and the download of the embedded autopilot's fence polygons and circles. It does not enforce them.

use mavlink::dialects::ardupilotmega::{
    MISSION_COUNT_DATA, MISSION_ITEM_INT_DATA, MISSION_REQUEST_INT_DATA, MISSION_REQUEST_LIST_DATA, MavMissionType,
};

use super::parameters::Parameter::FENCE_TOTAL;
use super::state::{Copter, StoredFence};
use crate::autopilot::codec::Packet;

const FENCE: MavMissionType = MavMissionType::MAV_MISSION_TYPE_FENCE;

impl Copter {
    pub(super) fn handle_fence_packet(&mut self, packet: &Packet) {
        let (target_system, target_component) = (packet.system, packet.component);
        let fence = &mut self.stored_fence;
        if packet.read::<MISSION_REQUEST_LIST_DATA>().is_some_and(|request| request.mission_type == FENCE) {
            let count = fence.items.len() as u16;
            let answer = MISSION_COUNT_DATA {
                count,
                target_system,
                target_component,
                mission_type: FENCE,
                ..Default::default()
            };
            return self.encoder.send(&answer);
        }
        if let Some(request) = packet.read::<MISSION_REQUEST_INT_DATA>().filter(|request| request.mission_type == FENCE)
            && let Some(item) = fence.items.get(usize::from(request.seq))
        {
            return self.encoder.send(&MISSION_ITEM_INT_DATA { target_system, target_component, ..item.clone() });
        }
        if let Some(upload) = packet.read::<MISSION_COUNT_DATA>().filter(|upload| upload.mission_type == FENCE) {
            *fence = StoredFence { items: Vec::new(), announced: upload.count };
        } else if let Some(item) = packet.read::<MISSION_ITEM_INT_DATA>().filter(|item| item.mission_type == FENCE)
            && usize::from(item.seq) == fence.items.len()
            && item.seq < fence.announced
        {
            fence.items.push(item);
        } else {
            return;
        }
        let seq = fence.items.len() as u16;
        self.parameters.values[FENCE_TOTAL as usize] = seq.into();
        if seq < fence.announced {
            self.encoder.send(&MISSION_REQUEST_INT_DATA { seq, target_system, target_component, mission_type: FENCE });
        }
    }
}
