//! The standard's time limits (5.3.3, 7.3.2, A.3).
//!
//! [`Rate::bits_to_us`](crate::Rate::bits_to_us) converts those given in bit times. Those that
//! depend on the M-sequence are methods of [`MSequence`](crate::MSequence).

/// T_WU: the nominal length of the wake-up pulse, which may be 5 µs more or less.
pub const WAKE_UP_PULSE_US: u32 = 80;
/// T_REN: from the start of the pulse until the device listens, at most.
pub const RECEIVE_ENABLE_MAX_US: u32 = 500;
/// T_DMT: the pause before each probe, at least, in bit times of the probe's rate.
pub const PROBE_DELAY_MIN_BITS: u16 = 27;
/// T_DMT: the pause before each probe, at most.
pub const PROBE_DELAY_MAX_BITS: u16 = 37;
/// T_DWU: between the pulses of one wake-up sequence, at least.
pub const WAKE_UP_RETRY_MIN_US: u32 = 30_000;
/// T_DWU: between the pulses of one wake-up sequence, at most.
pub const WAKE_UP_RETRY_MAX_US: u32 = 50_000;
/// n_WU + 1: the pulses of one wake-up sequence.
pub const WAKE_UP_ATTEMPTS: u8 = 3;
/// T_SD: from the start of one wake-up sequence to the next, at least.
pub const DETECTION_MIN_US: u32 = 500_000;
/// T_SD: from the start of one wake-up sequence to the next, at most.
pub const DETECTION_MAX_US: u32 = 1_000_000;
/// T_DSIO: until a woken device that hears no valid message is back in SIO, at least.
pub const SIO_RETURN_MIN_US: u32 = 60_000;
/// T_DSIO: the same, at most.
pub const SIO_RETURN_MAX_US: u32 = 300_000;
/// T_FBD: from the reply to Fallback until SIO, at least, in cycles.
pub const FALLBACK_MIN_CYCLES: u32 = 3;
/// T_FBD: the same, at most.
pub const FALLBACK_MAX_US: u32 = 500_000;
/// T_RDL: from power-on until a device accepts a wake-up, at most. No source confirms it.
pub const DEVICE_READY_MAX_US: u32 = 300_000;
/// t_A: from the end of a message to the start of its reply, at least.
pub const RESPONSE_MIN_BITS: u16 = 1;
/// t_A: the same, at most.
pub const RESPONSE_MAX_BITS: u16 = 10;
/// t1: between the octets of a message, at most.
pub const MASTER_GAP_MAX_BITS: u16 = 1;
/// t2: between the octets of a reply, at most.
pub const DEVICE_GAP_MAX_BITS: u16 = 3;
/// How long a device waits for a message's next octet before it drops the message.
pub const OCTET_TIMEOUT_BITS: u16 = 12;
/// How often a master repeats a message before it declares the communication lost.
pub const MAX_RETRIES: u8 = 2;
