/// Gives a newtype over an integer its standard values, `description` and `Display`.
macro_rules! codes {
    ($name:ident, $format:literal { $($constant:ident = $value:literal => $text:literal,)* }) => {
        impl $name {
            $(
                #[doc = concat!(stringify!($value), ": ", $text, ".")]
                pub const $constant: Self = Self($value);
            )*

            /// What the code means, if it is one of the named ones.
            #[must_use]
            pub const fn description(self) -> Option<&'static str> {
                match self.0 {
                    $($value => Some($text),)*
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                write!(f, $format, self.0)?;
                self.description().map_or(Ok(()), |text| write!(f, " ({text})"))
            }
        }
    };
}

/// Declares a plain error enum whose variants each have a message.
macro_rules! causes {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident $(= $value:literal)? => $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant $(= $value)?,)*
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }

        impl core::error::Error for $name {}
    };
}
