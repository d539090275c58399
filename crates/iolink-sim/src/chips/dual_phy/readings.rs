//! The points that the L6364 and HMT7748 datasheets leave open.

use crate::chips::readings::readings;

readings! {
    /// How a [`DualPhy`](super::DualPhy) behaves where its datasheet is silent or says two
    /// things.
    DualPhyReadings {
        /// Until RST is set, the UART is halted and only STATUS can be written. Otherwise the
        /// chip listens from the start.
        held_until_rst = false,
        /// Any write of STATUS sets RST. Otherwise RST takes the value written.
        any_write_sets_rst = false,
        /// In multi-octet mode a parity or stop-bit error ends reception at once (7.1.2).
        /// Otherwise it shows when the expected octets are in (8.4).
        octet_error_ends_reception = false,
        /// With OD1 = 00, a type 1 read has M2CNT octets, like type 2. Otherwise it has two.
        legacy_type_1_read_uses_m2cnt = false,
        /// A reply starts no sooner than one bit time after the message, the pause that 7.2.4
        /// guarantees between frames. Otherwise it starts as soon as it is released.
        guards_reply_delay = true,
        /// That pause also separates the octets of a multi-octet reply.
        pauses_in_multi_octet_reply = true,
        /// SGL takes effect with the next message. Otherwise at once.
        mode_waits_for_next_message = false,
        /// On the L6364, reading FR0 in single-octet mode clears DAT and frees the buffer (its
        /// 7.2.2). Otherwise that takes END or a write of FR0, as it does on the HMT7748.
        read_frees_buffer = true,
        /// A single-octet overrun shows after the next END. Otherwise CHK is set at once.
        overrun_is_held = false,
        /// END with the single-octet transmit buffer full is ignored. Otherwise it drops the
        /// buffered octet and ends the reply.
        early_end_is_ignored = true,
        /// The UART reset on setting SIO (7.1.9) also drops a pending message and cuts a reply.
        /// Otherwise it only drops a message that is still arriving.
        sio_cuts_reply = true,
        /// DINT is cleared by reading DSTAT. Otherwise by any access.
        dint_needs_dstat_read = true,
        /// A short on DIO shows in STATUS:SSC (section 9). Otherwise it raises DINT. DSTAT:SSC
        /// shows it either way.
        dio_short_sets_ssc = true,
    }
}
