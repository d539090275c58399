//! Test IO-Link firmware without hardware.
