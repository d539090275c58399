//! The cable between a master's port and a device: C/Q and L+.

mod physics;

use std::rc::Rc;

use physics::Noise;
pub(crate) use physics::{BURST_GAP_BITS, WireState};

use crate::model::{Drive, Line};
use crate::monitor::Monitor;
use crate::queue::Event;
use crate::world::{Core, PortId};
use crate::{Frame, OctetFault, Port};

/// Which way a frame travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The way of the master's messages.
    ToDevice,
    /// The way of the device's replies.
    ToMaster,
}

/// A frame at one end of a wire; see [`Wire::observe`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Passage {
    /// Its way.
    pub direction: Direction,
    /// False as its sender begins it, true as it has reached the far end, faults and all.
    pub arrived: bool,
    /// When its start bit began there, in ns.
    pub start: u64,
    /// The frame.
    pub frame: Frame,
}

/// A cable on a master's port. Clones are the same cable, and dropping them leaves it in place.
///
/// Frames that overlap arrive with framing errors.
#[derive(Clone)]
pub struct Wire {
    core: Rc<Core>,
    index: usize,
}

crate::opaque_debug!(Wire);

impl Wire {
    pub(crate) fn new(core: Rc<Core>, master: PortId) -> Self {
        let index = core.change(|world| {
            let index = world.wires.len();
            world.attach(master, index);
            world.wires.push(WireState::new(master));
            world.refresh(index);
            index
        });
        Self { core, index }
    }

    /// Changes the wire, counts it as a fault if it has a name, and tells both ends.
    fn change(&self, fault: Option<&'static str>, change: impl FnOnce(&mut WireState)) {
        self.core.change(|world| {
            fault.into_iter().for_each(|fault| world.count_fault(fault));
            change(&mut world.wires[self.index]);
            world.refresh(self.index);
        });
    }

    /// Plugs a device in, in place of any that is there.
    ///
    /// # Panics
    /// If that port is on another wire.
    pub fn plug(&self, device: Port) {
        self.core
            .change(|world| world.plug(self.index, Some(device.0)));
    }

    /// Pulls the device off. A frame under way arrives broken.
    pub fn unplug(&self) {
        self.core.change(|world| {
            world.count_fault("unplugged");
            world.plug(self.index, None);
        });
    }

    /// Plugs in again the device that was last there.
    pub fn replug(&self) {
        self.core
            .change(|world| world.plug(self.index, world.wires[self.index].last_device));
    }

    /// From now on, a device's chip on this wire has power only from L+: it stops when L+ is off
    /// or shorted or it is unplugged, and then starts from reset. Its MCU keeps running.
    /// Without this call, a device has a supply of its own.
    pub fn power_device_from_master(&self) {
        self.change(None, |wire| wire.powers_device = true);
    }

    /// The static state of C/Q and L+, as the master sees it.
    pub fn line(&self) -> Line {
        self.core.spin();
        let world = self.core.world();
        world.line(world.wires[self.index].master)
    }

    /// Starts to keep what crosses the wire, afresh.
    pub fn monitor(&self) -> Monitor {
        Monitor::new(self.core.clone(), self.index)
    }

    /// Shows `observer` each frame as it is sent and as it arrives, in place of any earlier
    /// observer. It must not use or hold a handle of the simulation.
    pub fn observe(&self, observer: impl FnMut(Passage) + 'static) {
        self.core.world().wires[self.index].observer = Some(Box::new(observer));
    }

    /// How many messages the master has begun, with or without a monitor.
    pub fn message_count(&self) -> u64 {
        self.core.world().wires[self.index].messages
    }

    /// How many frames have begun while another was under way.
    pub fn collision_count(&self) -> u64 {
        self.core.world().wires[self.index].collisions
    }

    /// Sets the current that a device draws from L+; 0 at first.
    pub fn set_load_ma(&self, ma: u32) {
        self.change(None, |wire| wire.load_ma = ma);
    }

    /// Draws `ma` from L+ for the next `ns`.
    pub fn surge(&self, ma: u32, ns: u64) {
        let until = self.core.now().saturating_add(ns);
        self.core
            .world()
            .after(ns, Event::SurgeOver { wire: self.index });
        self.change(Some("L+ surge"), |wire| wire.surge = (ma, until));
    }

    /// Shorts L+ to ground, or ends that.
    pub fn short_supply(&self, shorted: bool) {
        self.change(shorted.then_some("L+ short"), |wire| {
            wire.supply_shorted = shorted
        });
    }

    /// Shorts C/Q to 24 V or to ground; [`Drive::Off`] ends that. No frame gets across a short.
    pub fn short_cq(&self, to: Drive) {
        self.change((to != Drive::Off).then_some("C/Q short"), |wire| {
            wire.short = to
        });
    }

    /// Lets `skip` octets pass in `direction`, and applies `fault` to the next.
    pub fn inject(&self, direction: Direction, skip: u64, fault: OctetFault) {
        self.change(None, |wire| {
            wire.lane(direction).planned.push((skip, fault))
        });
    }

    /// Hits on average one in `one_in` octets in `direction` with one of `faults`; if that is
    /// empty, with a fault of any kind and random size. A `one_in` of 0 ends it.
    pub fn inject_randomly(&self, direction: Direction, one_in: u32, faults: &[OctetFault]) {
        self.change(None, |wire| {
            wire.lane(direction).random = (one_in, faults.to_vec())
        });
    }

    /// Puts a frame that neither end sent on the wire, now.
    pub fn insert(&self, direction: Direction, frame: Frame) {
        self.core.change(|world| {
            world.count_fault("noise");
            world.after(
                0,
                Event::FrameStart {
                    wire: self.index,
                    direction,
                    frame,
                },
            );
        });
    }

    /// Puts random frames, good and bad, on the wire when it is idle, on average `mean_gap_ns`
    /// apart, until [`clear_faults`](Self::clear_faults).
    pub fn noise(&self, direction: Direction, baud: u32, mean_gap_ns: u64) {
        let noise = Noise {
            baud,
            mean_gap: Some(mean_gap_ns),
        };
        self.core
            .change(|world| world.set_noise(self.index, direction, Some(noise)));
    }

    /// Sends the master random octets without a pause, whatever else is on the wire, until
    /// [`clear_faults`](Self::clear_faults).
    pub fn babble(&self, baud: u32) {
        self.core.change(|world| {
            world.count_fault("babbling device");
            world.set_noise(
                self.index,
                Direction::ToMaster,
                Some(Noise {
                    baud,
                    mean_gap: None,
                }),
            );
        });
    }

    /// Ends octet faults, noise, babble, shorts and surges. It does not plug a device back in.
    pub fn clear_faults(&self) {
        self.core
            .change(|world| world.clear_wire_faults(self.index));
    }
}
