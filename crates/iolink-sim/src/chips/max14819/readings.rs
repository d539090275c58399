//! The points that the MAX14819 datasheet leaves open.

use crate::chips::readings::readings;

readings! {
    /// How a [`Max14819`](super::Max14819) behaves where its datasheet is silent or says two
    /// things, or where a behaviour is known from a single public driver only.
    Max14819Readings {
        /// Bits 7:5 of the status byte, sent before the chip knows the address, are junk.
        /// Otherwise they are 0.
        status_top_bits_are_junk = true,
        /// During a write, MISO repeats MOSI one byte late. Otherwise it is junk.
        writes_echo = true,
        /// Reading Interrupt clears RxDataRdy, as "Receiving the Device Message" says.
        /// Otherwise it does not, as the register table says.
        interrupt_read_clears_ready = false,
        /// RxFifoRst and Rst leave RxDataRdy set, so that it shows over an empty FIFO.
        fifo_reset_keeps_ready = true,
        /// RxFIFOLvlA reads 1 until the FIFO is first used or reset, as its table says.
        level_a_resets_to_one = false,
        /// RxFIFOLvl is off by up to one while a reply arrives, as its note allows.
        level_wavers = true,
        /// A reply replaces one that was not read. Otherwise it queues behind it, with a count
        /// of its own, and what does not fit is lost.
        reply_replaces_unread = false,
        /// The end of a message empties the transmit FIFO, with anything loaded for the next.
        /// Otherwise only that message is removed.
        sending_empties_fifo = true,
        /// A start that finds the framer busy waits for it. Otherwise it is lost.
        start_waits_for_framer = false,
        /// On the cycle timer, a message that failed SPIChks is dropped, as TChksmEr's
        /// description says. Otherwise TxErDestroy alone decides.
        bad_checksum_skips_cycle = true,
        /// The framer switches to push-pull by itself ("Initiating Transmission"). Otherwise
        /// sending without PushPul is a violation (CQCfg).
        framer_forces_push_pull = true,
        /// The receiver waits 10 + DDelay and 3 + BDelay bit times (DeviceDly). Otherwise it
        /// waits one less ("Receiving the Device Message").
        delays_add_to_standard = false,
        /// A missing reply sets RSizeErr as well as DelayErr.
        silence_is_size_error = true,
        /// A parity or frame error is raised at the end of the reply. Otherwise at its octet.
        octet_errors_wait_for_end = false,
        /// An error flag that is still set does not raise TxError or RxError again.
        errors_interrupt_once = false,
        /// Cycles are 4 % longer than programmed, the typical figure. Otherwise they are exact.
        cycle_runs_long = true,
        /// Trigger 0 starts only channels that have TrigEn set. Otherwise it starts all.
        trigger_zero_needs_enable = true,
        /// After a wake-up pulse the old level is driven for 100 µs ("Wake-Up Pulse
        /// Generation"). Otherwise for 2 µs (the AC table).
        long_drive_after_wake_up = false,
        /// The reply that ends EstCom stays in the receive FIFO and sets RxDataRdy.
        estcom_reply_stays = true,
        /// EstCom raises a false TransmErr.
        estcom_raises_transm_err = true,
        /// A probe of EstCom that fails raises receive errors like any message.
        estcom_reports_failed_probes = false,
        /// On the MAX14819A, EstCom too waits without limit while RspnsTmrEn is 0.
        estcom_can_stall = false,
        /// Writing 0 to EstCom stops the sequencer. Otherwise it runs on.
        estcom_can_be_cancelled = false,
        /// After EstCom fails, the SIO driver stays off for the full 300 ms allowed.
        slow_return_to_sio = false,
        /// L+ retries after 0.5, 4 or 10 s (the AC table). Otherwise after 0.4, 4 or 12 s
        /// (L+Cnfg).
        supply_retry_from_ac_table = false,
        /// Thermal shutdown comes at 150 °C (Status). Otherwise at 160 °C (the DC table).
        shutdown_at_150 = false,
        /// Cycles that run long do so by 5 %, the AC table's limit.
        cycle_runs_longest = false,
        /// The cycle timer takes up to 100 µs to start, which is the skew that "Trigger Delay and
        /// Synchronization Accuracy" gives it. Otherwise it starts at once (TrigAssgn).
        cycle_starts_late = false,
    }
}
