//! The circuit around the chip, and the points that its datasheet leaves open.

use crate::chips::cce::Rules;
use crate::chips::readings::readings;

/// The circuit around a CCE4510.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cce4510Board {
    /// The shunts for external sensing, in mΩ. The default of 500 trips above 410 mA; 0 senses
    /// nothing.
    pub shunt_milliohms: u32,
    /// Each L+ line has its NMOS switch, as by default. If not, L+ is always on.
    pub switched_supply: bool,
}

impl Default for Cce4510Board {
    fn default() -> Self {
        Self {
            shunt_milliohms: 500,
            switched_supply: true,
        }
    }
}

readings! {
    /// The points that the CCE4510's datasheet leaves open. The model plays either reading.
    Cce4510Readings {
        /// The chip ignores SPI for the 30 ms that its crystal takes to start.
        slow_oscillator = false,
        /// The reply that ends the wake-up procedure stays in the buffer.
        wake_up_reply_stays = true,
        /// In device mode, FHC.CRC makes the chip put the checksum into the CKS that it is given.
        device_inserts_checksum = true,
        /// The input buffer holds 64 octets, as BLVL's range suggests, so the longest messages
        /// must be read while they come in. If not, it holds 66.
        input_holds_64 = true,
        /// Output is accepted while a finished message is unread, which then stays in front of
        /// the next. If not, such output is ignored.
        separate_buffers = false,
        /// After a bad message or a timeout only SKIP or RST frees the handler. If not, reading
        /// what was received does so too.
        errors_need_skip = true,
        /// In device mode the handler gives up with TOUT if no reply starts within 10 bit times
        /// (13 if relaxed). If not, it waits for the reply and is deaf meanwhile.
        late_reply_times_out = false,
        /// A write of FHC with RST or SKIP set leaves the other bits as they were.
        strobe_keeps_fhc = false,
        /// A whole message that waits for its start shows STATE 0b010, not 0b000.
        queued_message_is_active = false,
        /// The status nibble shows EOC only while the cycle interrupt is unmasked (section 5.5.3).
        /// Section 5.5.2 has no such condition.
        eoc_needs_interrupt = false,
        /// EOC shows as soon as the cycle is over, though a reply is unread, where it looks like a
        /// timeout. If not, it shows in the idle state only.
        eoc_while_unread = false,
        /// TRSH is compared with the unread octets (section 5.3.3), not with all that were
        /// received (section 5.7.18).
        level_counts_buffer = true,
        /// A synchronization request that finds no message waits for one. If not, it is lost.
        sync_waits_for_message = false,
        /// Both edges at a SYNC pin are requests. If not, only the rising edge is.
        sync_on_both_edges = true,
        /// The wake-up procedure makes the standard's two retries, 40 ms apart.
        wake_up_retries = true,
        /// A channel is in SIO mode while it sends a wake-up pulse, not yet in frame-handler mode.
        pulse_in_sio_mode = false,
        /// Sending a wake-up pulse against a device's output sets SD.
        wake_up_overloads = false,
        /// The probes of the wake-up procedure interrupt as other messages do.
        probes_raise_interrupts = false,
        /// The first message after a wake-up waits for 100 bit times, as on the CCE4511.
        recovery_after_wake_up = false,
        /// Changing MODE ends a running wake-up procedure. If not, the change is lost.
        mode_change_aborts_wake_up = false,
        /// WURQ reports a wake-up pulse only if it overpowers the channel's own output.
        wake_up_needs_contention = false,
        /// WURQ stays in the status nibble until the channel leaves SIO mode. If not, it clears
        /// once a status byte has shown it.
        wake_up_flag_sticks = true,
        /// The short protection clears CFG.GEN. If not, GEN must be written 0 and then 1.
        short_clears_gen = true,
        /// The INT register shows and clears its sources in interrupt mode 1 as well.
        sources_in_mode_1 = false,
        /// In UART mode the receiver hears the channel's own octets.
        uart_echoes = false,
        /// A UART overflow loses the new octet, not the unread one.
        overflow_keeps_old = false,
        /// A reply that starts within half a bit time of the message counts as a timeout, since
        /// the standard asks for a whole one.
        early_reply_times_out = false,
    }
}

impl Cce4510Readings {
    pub(super) fn rules(self) -> Rules {
        Rules {
            input_depth: if self.input_holds_64 { 64 } else { 66 },
            separate_buffers: self.separate_buffers,
            errors_need_skip: self.errors_need_skip,
            timeouts_need_skip: self.errors_need_skip,
            error_outlasts_read: false,
            skip_waits_for_message: true,
            level_counts_buffer: self.level_counts_buffer,
            device_inserts_checksum: self.device_inserts_checksum,
            late_reply_times_out: self.late_reply_times_out,
            free_running_sync: false,
            sync_waits_for_message: self.sync_waits_for_message,
            recovery_after_wake_up: self.recovery_after_wake_up,
            reset_ends_recovery: true,
            pulse_in_sio_mode: self.pulse_in_sio_mode,
            wake_up_retries: self.wake_up_retries,
            wake_up_overloads: self.wake_up_overloads,
            probes_raise_interrupts: self.probes_raise_interrupts,
            mode_change_aborts_wake_up: self.mode_change_aborts_wake_up,
            early_reply_times_out: self.early_reply_times_out,
            uart_echoes: self.uart_echoes,
            overflow_keeps_old: self.overflow_keeps_old,
        }
    }
}
