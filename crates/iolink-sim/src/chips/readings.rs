//! Declares the points on which a datasheet can be read in two ways.

/// Declares a public struct of switches, each with its default, and a way to draw them all.
macro_rules! readings {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident = $default:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $name {
            $(
                $(#[$field_doc])*
                ///
                #[doc = concat!("Default: `", stringify!($default), "`.")]
                pub $field: bool,
            )*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            /// Draws every reading from `seed`. Firmware that is right passes with any seed.
            pub fn from_seed(seed: u64) -> Self {
                let mut rng = fastrand::Rng::with_seed(seed);
                Self { $($field: rng.bool(),)* }
            }
        }
    };
}

pub(crate) use readings;
