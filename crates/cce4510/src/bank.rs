//! What a channel's registers should hold, and which of them the chip has yet to be told.

use iolink_phy::{MSequence, Rate, Setting};

use crate::PortConfig;
use crate::register::{
    Cfg, ChannelMode, Cyct, Dpd, Fhc, Imsk, Lhld, Lseq, Mode, Mpd, Od, Ovld, PerPort, Register,
    Shrt, Sio, Trsh,
};

/// The octets that the input buffer holds. The longest messages and replies are longer.
const BUFFER_LEN: usize = 64;

/// The fill at which a frame longer than the buffer is drained.
pub(crate) const DRAIN_LEVEL: u8 = 32;

/// Added to a command byte, makes it a read.
pub(crate) const READ: u8 = 1;

/// The registers that hold a setting.
const SETTINGS: usize = 14;

/// The registers in the order of writing. The last two are SKIP and RST, which get writes of their
/// own since those may leave FHC's other bits as they were.
const SLOTS: [u8; SETTINGS + 2] = [
    offset::<Mode>(),
    offset::<Ovld>(),
    offset::<Shrt>(),
    offset::<Sio>(),
    offset::<Fhc>(),
    offset::<Od>(),
    offset::<Mpd>(),
    offset::<Dpd>(),
    offset::<Cyct>(),
    offset::<Imsk>(),
    offset::<Lseq>(),
    offset::<Lhld>(),
    offset::<Cfg>(),
    offset::<Trsh>(),
    offset::<Fhc>(),
    offset::<Fhc>(),
];

/// What a register adds to the command byte of its channel.
pub(crate) const fn offset<R: Register>() -> u8 {
    (R::ADDRESS & 0x1F) << 1
}

/// The command byte that writes a port's first register.
pub(crate) const fn base(port: u8) -> u8 {
    (Mode::ADDRESS << 1) << (port & 1)
}

/// Where a register is kept; beyond the settings if it holds none.
const fn slot<R: Register>() -> usize {
    let (mut slot, mut rest) = (0, SLOTS.as_slice());
    while let [first, others @ ..] = rest
        && *first != offset::<R>()
    {
        (slot, rest) = (slot + 1, others);
    }
    slot
}

/// The settings of a channel.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Bank {
    /// A bit for each of `SLOTS`.
    pending: u16,
    base: u8,
    /// False if the channel belongs to another driver.
    pub(crate) owned: bool,
    values: [u8; SETTINGS],
}

impl Bank {
    /// The settings of `config`, with `role` in FHC and without `unused` in CFG.
    #[inline]
    pub(crate) fn new(port: u8, owned: bool, config: &PortConfig, role: Fhc, unused: Cfg) -> Self {
        Self {
            pending: 0,
            base: base(port),
            owned,
            values: [
                Mode::RESET.raw(),
                config.ovld.raw(),
                config.shrt.raw(),
                config.sio.raw(),
                (config.fhc.difference(Fhc::SYNC) | role).raw(),
                Od::RESET.raw(),
                Mpd::RESET.raw(),
                Dpd::RESET.raw(),
                Cyct::RESET.raw(),
                Imsk::RESET.raw(),
                Lseq::RESET.raw(),
                Lhld::RESET.raw(),
                config.cfg.difference(unused).raw(),
                DRAIN_LEVEL,
            ],
        }
    }

    #[inline]
    pub(crate) const fn port(&self) -> u8 {
        self.base >> 7
    }

    /// The command byte that writes a register of this channel.
    #[inline]
    pub(crate) const fn command<R: Register<Scope = PerPort>>(&self) -> u8 {
        self.base + offset::<R>()
    }

    #[inline]
    pub(crate) fn get<R: Register<Scope = PerPort>>(&self) -> R {
        let value = self.values.get(const { slot::<R>() });
        R::from_raw(value.copied().unwrap_or_default())
    }

    #[inline]
    pub(crate) fn set<R: Register<Scope = PerPort>>(&mut self, value: R) {
        self.set_slot(const { slot::<R>() }, value.raw());
    }

    #[inline(never)]
    fn set_slot(&mut self, slot: usize, value: u8) {
        if let Some(kept) = self.values.get_mut(slot)
            && core::mem::replace(kept, value) != value
        {
            self.pending |= 1 << slot;
        }
    }

    /// Has `RST` or `SKIP` written once.
    #[inline]
    pub(crate) fn strobe(&mut self, strobe: Fhc) {
        self.pending |= u16::from(strobe.bits()) << 8;
    }

    /// Has MODE written, which also ends a wake-up that runs.
    #[inline]
    pub(crate) fn touch_mode(&mut self) {
        self.pending |= 1 << const { slot::<Mode>() };
    }

    /// Has everything but TRSH written again. Writing that would hide a reset of the chip.
    #[inline]
    pub(crate) fn touch_all(&mut self) {
        if self.owned {
            self.pending = (1 << const { slot::<Trsh>() }) - 1;
            self.strobe(Fhc::RST);
        }
    }

    /// Has TRSH written, for the channel that does not tell of a reset.
    #[inline]
    pub(crate) fn touch_threshold(&mut self) {
        self.pending |= u16::from(self.owned) << const { slot::<Trsh>() };
    }

    /// Also resets the frame handler.
    #[inline]
    pub(crate) fn set_mode(&mut self, mode: ChannelMode, rate: Option<Rate>) {
        // COM counts the rates as their names do.
        let com = rate.map_or(0, |rate| rate as u8);
        self.values[const { slot::<Mode>() }] = com << 2 | mode as u8;
        self.touch_mode();
        self.strobe(Fhc::RST);
    }

    /// Drives C/Q in SIO, or leaves it to the line and the pins.
    pub(crate) fn set_output(&mut self, high: Option<bool>) {
        let sio = self.get::<Sio>().with_txen(high.is_some());
        self.set(sio.with_txd(high == Some(false)));
    }

    /// Changes the lengths from those of `before` to those of `sequence`.
    pub(crate) fn set_sequence(&mut self, before: MSequence, sequence: MSequence) {
        let overflows = |sequence: MSequence| {
            2 + sequence.od_len() + sequence.pd_in_len().max(sequence.pd_out_len()) > BUFFER_LEN
        };
        let od = sequence.od_len();
        // On the process channel, TYPE_1 takes its length from MPD or DPD instead of OD.
        let (mpd, dpd) = match sequence.ckt().base_type() {
            1 => (od, od),
            _ => (sequence.pd_out_len(), sequence.pd_in_len()),
        };
        self.set(Od::from_raw(od as u8));
        self.set(Mpd::from_raw(mpd as u8));
        self.set(Dpd::from_raw(dpd as u8));
        if overflows(sequence) != overflows(before) {
            let mut masks = self.get::<Imsk>();
            masks.set(Imsk::LVL, overflows(before));
            self.set(masks);
        }
    }

    #[inline]
    pub(crate) const fn is_pending(&self) -> bool {
        self.pending != 0
    }

    #[inline]
    pub(crate) const fn is_changing_mode(&self) -> bool {
        self.pending & 1 << const { slot::<Mode>() } != 0
    }

    /// The command and the value of the first write that is yet to be made.
    #[inline]
    pub(crate) fn next(&self) -> Option<(u8, u8)> {
        let mut slots = SLOTS.iter().enumerate();
        let (slot, offset) = slots.find(|(slot, _)| self.pending >> slot & 1 != 0)?;
        let strobe = self.get::<Fhc>().bits() | (1_u16 << slot >> 8) as u8;
        let value = self.values.get(slot).copied().unwrap_or(strobe);
        Some((self.base + offset, value))
    }

    /// The write that [`next`](Self::next) names is made.
    #[inline]
    pub(crate) const fn written(&mut self) {
        self.pending &= self.pending.wrapping_sub(1);
    }

    /// Remembers the setting in a write that the user makes, without its one-time commands.
    pub(crate) fn note<R: Register<Scope = PerPort>>(&mut self, value: R) -> Result<(), Setting> {
        let value = match R::ADDRESS {
            Trsh::ADDRESS if !(1..=63).contains(&value.raw()) => {
                return Err(Setting::BufferThreshold);
            }
            Sio::ADDRESS => Sio::from_raw(value.raw()).with_wurq(false).raw(),
            Fhc::ADDRESS => value.raw() & !(Fhc::RST | Fhc::SKIP).bits(),
            _ => value.raw(),
        };
        if let Some(kept) = self.values.get_mut(const { slot::<R>() }) {
            *kept = value;
        }
        Ok(())
    }
}
