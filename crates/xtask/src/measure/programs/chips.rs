//! The drivers, each with its default configuration as a constant.

use iolink_phy::{asynch, blocking};

use super::hal::Hal;
use super::{Script, block_on};

/// A master transceiver.
pub trait MasterChip<S: Script>: 'static {
    /// Sets it up with the blocking driver.
    fn blocking(script: S) -> Option<impl blocking::MasterPhy + 'static>;
    /// Sets it up with the async driver.
    fn asynch(script: S) -> Option<impl asynch::MasterPhy + 'static>;
}

/// A device transceiver.
pub trait DeviceChip<S: Script>: 'static {
    /// Sets it up with the blocking driver.
    fn blocking(script: S) -> Option<impl blocking::DevicePhy + 'static>;
    /// Sets it up with the async driver.
    fn asynch(script: S) -> Option<impl asynch::DevicePhy + 'static>;
}

macro_rules! chip {
    ($driver:ident in $krate:ident: $role:ident, $phy:ident) => {
        #[doc = concat!("The `", stringify!($driver), "` driver.")]
        pub struct $driver;

        impl<S: Script> $role<S> for $driver {
            #[inline(always)]
            fn blocking(script: S) -> Option<impl blocking::$phy + 'static> {
                let config = &const { $krate::Config::new() };
                $krate::blocking::$driver::new(Hal(script), Hal(script), config).ok()
            }

            #[inline(always)]
            fn asynch(script: S) -> Option<impl asynch::$phy + 'static> {
                let config = &const { $krate::Config::new() };
                block_on($krate::asynch::$driver::new(
                    Hal(script),
                    Hal(script),
                    config,
                ))
                .ok()
            }
        }
    };
}

chip!(Max14819 in max14819: MasterChip, MasterPhy);
chip!(Cce4510 in cce4510: MasterChip, MasterPhy);
chip!(Cce4511 in cce4511: MasterChip, MasterPhy);
chip!(L6364 in l6364: DeviceChip, DevicePhy);
chip!(Hmt7748 in hmt7748: DeviceChip, DevicePhy);
chip!(Cce4510Device in cce4510: DeviceChip, DevicePhy);
