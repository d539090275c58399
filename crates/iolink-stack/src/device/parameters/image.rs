//! The parameters as they are kept across power cycles.

use super::{Values, differ};
use crate::crc::crc;
use crate::device::Description;

const VERSION: u8 = 1;
/// The version, the upload flag, the identity and the checksum.
const HEADER_LEN: usize = 7;

causes! {
    /// Why an image is refused. The parameters are as they were.
    ImageError {
        /// It is shorter than this table's images.
        Length => "the image is cut short",
        /// It is erased memory, or of another version of the format.
        Version => "not an image of a known version",
        /// It is corrupt, or was made with another table.
        Checksum => "the image is corrupt or belongs to another table",
        /// A value in it is outside the present limits.
        Value => "the image holds an invalid value",
    }
}

/// What is kept beside the values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Flags {
    /// DS_UPLOAD_FLAG.
    pub upload: bool,
    pub identity: u8,
}

/// All that has to outlast a power cycle: the values, the upload flag and the device ID in use.
///
/// Its octets are versioned and checksummed, and [`Parameters::load`](super::Parameters::load)
/// takes them back.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Image<'a> {
    pub(super) values: Values<'a>,
    pub(super) flags: Flags,
}

impl<'a> Image<'a> {
    /// The octets that an image has beyond
    /// [`Description::parameter_octets`](crate::device::Description::parameter_octets).
    pub const OVERHEAD: usize = HEADER_LEN;

    /// The values in the image.
    #[must_use]
    pub fn values(&self) -> Values<'a> {
        self.values
    }

    /// The octets to keep.
    pub fn octets(&self) -> impl Iterator<Item = u8> + use<'a> {
        let (header, values) = (self.header(), self.values.octets);
        (0..).map_while(move |position: usize| {
            let value = || values.get(position.wrapping_sub(HEADER_LEN));
            header.get(position).or_else(value).copied()
        })
    }

    #[inline(never)]
    fn header(&self) -> [u8; HEADER_LEN] {
        let flags @ [upload, identity] = [self.flags.upload.into(), self.flags.identity];
        let signature = self.values.description.layout.signature;
        let [a, b, c, d] = crc(crc(signature, &flags), self.values.octets).to_le_bytes();
        [VERSION, upload, identity, a, b, c, d]
    }

    /// Checks `octets` as an image of `description`. Whatever follows its end is ignored.
    pub(super) fn parse(
        octets: &'a [u8],
        description: &'a Description<'a>,
    ) -> Result<Self, ImageError> {
        let (header @ &[version, upload, identity, ..], rest) = octets
            .split_first_chunk::<HEADER_LEN>()
            .ok_or(ImageError::Length)?;
        if version != VERSION {
            return Err(ImageError::Version);
        }
        let octets = rest
            .get(..description.layout.octets)
            .ok_or(ImageError::Length)?;
        let image = Self {
            values: Values {
                description,
                octets,
            },
            flags: Flags {
                upload: upload != 0,
                identity,
            },
        };
        if differ(&image.header(), header) {
            return Err(ImageError::Checksum);
        }
        Ok(image)
    }
}
