//! An LED sequencer. It is worked out when asked, so blinking costs no events.

use crate::MS;

const TICK: u64 = 50 * MS;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::chips) struct Led {
    sequence: u8,
    hold: u8,
    /// The bit of the sequence that was showing at `since`.
    index: u8,
    since: u64,
}

impl Led {
    fn bit(self, index: u8) -> bool {
        self.sequence >> index & 1 == 1
    }

    fn hold_ns(self, index: u8) -> u64 {
        let multiplier = if self.bit(index) {
            self.hold >> 4
        } else {
            self.hold & 0x0F
        };
        TICK * (1 + u64::from(multiplier))
    }

    fn advance(&mut self, now: u64) {
        let period: u64 = (0..8).map(|index| self.hold_ns(index)).sum();
        self.since += now.saturating_sub(self.since) / period * period;
        while self.since + self.hold_ns(self.index) <= now {
            self.since += self.hold_ns(self.index);
            self.index = (self.index + 1) % 8;
        }
    }

    pub fn is_on(mut self, now: u64) -> bool {
        self.advance(now);
        self.bit(self.index)
    }

    /// Takes new LSEQ and LHLD values; the sequence goes on from where it is.
    pub fn configure(&mut self, now: u64, sequence: u8, hold: u8) {
        self.advance(now);
        (self.sequence, self.hold) = (sequence, hold);
    }

    /// Goes back to bit 0, which ends on a tick of the running 50 ms prescaler.
    pub fn restart_sequence(&mut self, now: u64) {
        self.since = now - (now - self.since) % TICK;
        self.index = 0;
    }

    /// Begins the current 50 ms tick afresh.
    pub fn restart_prescaler(&mut self, now: u64) {
        self.advance(now);
        self.since += (now - self.since) % TICK;
    }

    pub fn restart(&mut self, now: u64) {
        (self.since, self.index) = (now, 0);
    }
}
