//! One view of a blocking port and of an async one.

use iolink_phy::{Page1, PortMode};
use iolink_stack::master::{Config, Counters, Event, Input, OutputError, Port, Status};

use super::firmware::Handle;

macro_rules! control {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $output:ty)?;)*) => {
        /// The calls that [`Port`] and an async port's handle have in common.
        pub trait PortControl {
            $(
                #[doc = concat!("See [`Port::", stringify!($name), "`].")]
                fn $name(&mut self, $($argument: $type),*) $(-> $output)?;
            )*
            /// See [`Port::identity`].
            fn identity(&mut self) -> Option<Page1>;
            /// See [`Port::counters`].
            fn counters(&mut self) -> Counters;
            /// See [`Port::input`].
            fn input(&mut self) -> Input;
            /// See [`Port::next_event`].
            fn next_event(&mut self) -> Option<Event>;
        }

        impl PortControl for Port {
            $(fn $name(&mut self, $($argument: $type),*) $(-> $output)? {
                Port::$name(self, $($argument),*)
            })*
            fn identity(&mut self) -> Option<Page1> {
                Port::identity(self).copied()
            }
            fn counters(&mut self) -> Counters {
                *Port::counters(self)
            }
            fn input(&mut self) -> Input {
                *Port::input(self)
            }
            fn next_event(&mut self) -> Option<Event> {
                Port::next_event(self)
            }
        }

        impl PortControl for Handle<'_> {
            $(fn $name(&mut self, $($argument: $type),*) $(-> $output)? {
                Handle::$name(self, $($argument),*)
            })*
            fn identity(&mut self) -> Option<Page1> {
                Handle::identity(self)
            }
            fn counters(&mut self) -> Counters {
                Handle::counters(self)
            }
            fn input(&mut self) -> Input {
                Handle::input(self)
            }
            fn next_event(&mut self) -> Option<Event> {
                self.try_next_event()
            }
        }
    };
}

control! {
    fn set_mode(mode: PortMode);
    fn set_config(config: Config);
    fn set_supply(on: bool);
    fn resume_supply();
    fn power_cycle();
    fn restart();
    fn fallback();
    fn clear_backup();
    fn set_output(data: &[u8]) -> Result<(), OutputError>;
    fn invalidate_output();
    fn status() -> Status;
    fn digital_input() -> Option<bool>;
}
