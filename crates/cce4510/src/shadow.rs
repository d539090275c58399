//! What the registers should hold, and which of them the chip has yet to be told.

use iolink_phy::{MSequence, Rate, Setting};

use crate::Config;
use crate::register::{
    Cfg, ChannelMode, Com, Cyct, Dpd, Fhc, Imsk, Int, Lhld, Lseq, Mode, Mpd, Od, Ovld, PerPort,
    Prot, Register, Shrt, Sio, Smsk, Trsh,
};

/// The octets that the input buffer holds. The longest messages and replies are longer.
const BUFFER_LEN: usize = 64;

/// The fill at which a frame longer than the buffer is drained.
pub(crate) const DRAIN_LEVEL: u8 = 32;

/// RST and SKIP get a write of their own, last, since it may leave FHC's other bits as they were.
const COMMAND: usize = offset::<Trsh>() + 1;

/// The address of a port's register.
#[inline]
pub(crate) const fn address<R: Register<Scope = PerPort>>(port: u8) -> u8 {
    R::ADDRESS + 0x20 * (port & 1)
}

const fn offset<R: Register>() -> usize {
    (R::ADDRESS & 0x1F) as usize
}

const fn bit<R: Register>() -> u32 {
    1 << offset::<R>()
}

/// The registers of a port, or those of the chip, that hold a setting.
#[derive(Debug)]
pub(crate) struct Bank {
    pending: u32,
    /// By offset from the bank's first address; then, at `COMMAND`, the pending RST or SKIP.
    values: [u8; COMMAND + 1],
}

impl Bank {
    const PORT: u32 = bit::<Mode>()
        | bit::<Ovld>()
        | bit::<Shrt>()
        | bit::<Sio>()
        | bit::<Fhc>()
        | bit::<Od>()
        | bit::<Mpd>()
        | bit::<Dpd>()
        | bit::<Cyct>()
        | bit::<Imsk>()
        | bit::<Lseq>()
        | bit::<Lhld>()
        | bit::<Cfg>()
        | bit::<Trsh>();
    const CHIP: u32 = bit::<Smsk>() | bit::<Prot>() | bit::<Int>();

    #[inline]
    pub(crate) fn get<R: Register>(&self) -> R {
        R::from_raw(self.values.get(offset::<R>()).copied().unwrap_or_default())
    }

    #[inline]
    pub(crate) fn set<R: Register>(&mut self, value: R) {
        self.set_raw(offset::<R>(), value.raw());
    }

    #[inline(never)]
    fn set_raw(&mut self, offset: usize, value: u8) {
        if let Some(slot) = self.values.get_mut(offset)
            && core::mem::replace(slot, value) != value
        {
            self.pending |= 1 << offset;
        }
    }

    /// Has a register written again, since the chip has changed it.
    #[inline]
    pub(crate) fn touch<R: Register>(&mut self) {
        self.pending |= bit::<R>();
    }

    /// Has `RST` or `SKIP` written once.
    #[inline]
    pub(crate) fn command(&mut self, command: Fhc) {
        self.set_raw(COMMAND, self.values[COMMAND] | command.bits());
    }

    pub(crate) fn set_mode(&mut self, mode: ChannelMode, rate: Option<Rate>) {
        let com = match rate {
            None => Com::Disabled,
            Some(Rate::Com1) => Com::Com1,
            Some(Rate::Com2) => Com::Com2,
            Some(Rate::Com3) => Com::Com3,
        };
        self.set(Mode::RESET.with_mode(mode).with_com(com));
        self.touch::<Mode>();
        self.command(Fhc::RST);
    }

    /// Drives C/Q in SIO, or leaves it to the line and the pins.
    pub(crate) fn set_output(&mut self, high: Option<bool>) {
        self.set(
            self.get::<Sio>()
                .with_txen(high.is_some())
                .with_txd(high == Some(false)),
        );
    }

    pub(crate) fn set_sequence(&mut self, sequence: MSequence) {
        let od = sequence.od_len();
        // On the process channel, TYPE_1 takes its length from MPD or DPD instead of OD.
        let (mpd, dpd) = match sequence.ckt().base_type() {
            1 => (od, od),
            _ => (sequence.pd_out_len(), sequence.pd_in_len()),
        };
        let overflowed = self.overflows();
        self.set(Od::from_raw(od as u8));
        self.set(Mpd::from_raw(mpd as u8));
        self.set(Dpd::from_raw(dpd as u8));
        if self.overflows() != overflowed {
            let mut masks = self.get::<Imsk>();
            masks.set(Imsk::LVL, overflowed);
            self.set(masks);
        }
    }

    /// Whether the lengths allow a frame that has to be drained while it comes in.
    fn overflows(&self) -> bool {
        let od = usize::from(self.get::<Od>().octets());
        let pd = self.get::<Mpd>().octets().max(self.get::<Dpd>().octets());
        2 + od + usize::from(pd) > BUFFER_LEN
    }

    #[inline]
    pub(crate) fn is_pending(&self) -> bool {
        self.pending != 0
    }

    pub(crate) fn is_changing_mode(&self) -> bool {
        self.pending & bit::<Mode>() != 0
    }

    /// The first write that is yet to be made: its slot, the register's offset, and the value.
    pub(crate) fn next(&self) -> Option<(u8, u8, u8)> {
        let (slot, value) = (0..)
            .zip(self.values)
            .find(|(slot, _)| self.pending >> slot & 1 != 0)?;
        Some(match usize::from(slot) {
            COMMAND => (
                slot,
                offset::<Fhc>() as u8,
                value | self.get::<Fhc>().bits(),
            ),
            _ => (slot, slot, value),
        })
    }

    pub(crate) fn written(&mut self, slot: u8) {
        self.pending &= !(1 << (slot & 0x1F));
        if usize::from(slot) == COMMAND {
            self.values[COMMAND] = 0;
        }
    }
}

/// The banks of port 0, port 1 and the chip, in the order of their addresses.
#[derive(Debug)]
pub(crate) struct Shadow {
    banks: [Bank; 3],
}

impl Shadow {
    /// The settings of `config`, with `role` in FHC and without `unused` in CFG.
    #[inline]
    pub(crate) fn new(config: &Config, role: Fhc, unused: Cfg) -> Self {
        let bank = |settings: &[(usize, u8)]| Bank {
            pending: 0,
            values: core::array::from_fn(|at| {
                settings
                    .iter()
                    .find(|setting| setting.0 == at)
                    .map_or(0, |setting| setting.1)
            }),
        };
        fn entry<R: Register>(value: R) -> (usize, u8) {
            (offset::<R>(), value.raw())
        }
        let port = |port: &crate::PortConfig| {
            bank(&[
                entry(port.ovld),
                entry(port.shrt),
                entry(port.sio),
                entry(port.fhc.difference(Fhc::SYNC) | role),
                entry(Od::RESET),
                entry(Imsk::RESET),
                entry(port.cfg.difference(unused)),
                entry(Trsh::from_raw(DRAIN_LEVEL)),
            ])
        };
        let int = Int::RESET
            .with_mode(config.interrupt_mode)
            .with_status(true)
            .with_channel1(true)
            .with_channel2(true);
        let chip = bank(&[
            entry(Smsk::from_raw(config.smsk())),
            entry(config.prot),
            entry(int),
        ]);
        Self {
            banks: [port(&config.ports[0]), port(&config.ports[1]), chip],
        }
    }

    #[inline]
    pub(crate) fn port(&mut self, port: u8) -> &mut Bank {
        let [first, second, _] = &mut self.banks;
        if port & 1 == 0 { first } else { second }
    }

    #[inline]
    pub(crate) fn int(&self) -> Int {
        self.banks[2].get()
    }

    /// The value that tells a configured chip from one that has reset: port 0's TRSH.
    pub(crate) fn sentinel(&self) -> u8 {
        self.banks[0].get::<Trsh>().raw()
    }

    /// The first write that is yet to be made: its bank and slot, then the address and the value.
    pub(crate) fn next(&self) -> Option<((u8, u8), [u8; 2])> {
        (0..).zip(&self.banks).find_map(|(index, bank)| {
            let (slot, offset, value) = bank.next()?;
            Some(((index, slot), [0x20 * (index + 1) + offset, value]))
        })
    }

    pub(crate) fn written(&mut self, (bank, slot): (u8, u8)) {
        if let Some(bank) = self.banks.get_mut(usize::from(bank)) {
            bank.written(slot);
        }
    }

    /// Has everything written again.
    pub(crate) fn touch_all(&mut self) {
        let [first, second, chip] = &mut self.banks;
        first.pending |= Bank::PORT;
        second.pending |= Bank::PORT;
        chip.pending = Bank::CHIP;
        first.command(Fhc::RST);
        second.command(Fhc::RST);
    }

    #[inline]
    pub(crate) fn is_pending(&self) -> bool {
        self.banks.iter().any(Bank::is_pending)
    }

    /// Remembers the setting in a write that the user makes, without its one-time commands.
    pub(crate) fn note(&mut self, address: u8, mut value: u8) -> Result<(), Setting> {
        let at = address & 0x1F;
        let is = |register: u8| address < Smsk::ADDRESS && at == register & 0x1F;
        if is(Trsh::ADDRESS) && !(1..=63).contains(&value) {
            return Err(Setting::BufferThreshold);
        } else if is(Sio::ADDRESS) {
            value = Sio::from_raw(value).with_wurq(false).raw();
        } else if is(Fhc::ADDRESS) {
            value &= !(Fhc::RST | Fhc::SKIP).bits();
        } else if address == Int::ADDRESS {
            value = self.int().with_mode(Int::from_raw(value).mode()).raw();
        }
        let kept = if address < Smsk::ADDRESS {
            Bank::PORT
        } else {
            Bank::CHIP
        };
        if let Some(bank) = self
            .banks
            .get_mut(usize::from(address >> 5).wrapping_sub(1))
            && kept >> at & 1 != 0
        {
            bank.set_raw(at.into(), value);
            bank.written(at);
        }
        Ok(())
    }
}
