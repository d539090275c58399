//! The parameters as they are kept across power cycles.

use super::Values;
use crate::crc::crc;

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

/// The CRC-32 of each parameter's index, size and value: of all, or of those in data storage.
#[inline(never)]
pub(super) fn checksum(values: Values<'_>, only_stored: bool) -> u32 {
    let (mut sum, mut rest) = (0, values.octets);
    for parameter in values.table {
        let value = rest.split_off(..parameter.size.into()).unwrap_or_default();
        if !value.is_empty() && (parameter.stored || !only_stored) {
            let [high, low] = parameter.index.to_be_bytes();
            sum = crc(crc(sum, &[high, low, parameter.size]), value);
        }
    }
    sum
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
        let (upload, identity) = (self.flags.upload.into(), self.flags.identity);
        let [a, b, c, d] = crc(checksum(self.values, false), &[upload, identity]).to_be_bytes();
        [VERSION, upload, identity, a, b, c, d]
            .into_iter()
            .chain(self.values.octets.iter().copied())
    }

    /// Checks `octets` as an image with the layout of `like`. Whatever follows its end is ignored.
    pub(super) fn parse(octets: &'a [u8], like: Values<'a>) -> Result<Self, ImageError> {
        let (&[version, upload, identity, sum @ ..], rest) = octets
            .split_first_chunk::<HEADER_LEN>()
            .ok_or(ImageError::Length)?;
        if version != VERSION {
            return Err(ImageError::Version);
        }
        let octets = rest.get(..like.octets.len()).ok_or(ImageError::Length)?;
        let values = Values { octets, ..like };
        if crc(checksum(values, false), &[upload, identity]) != u32::from_be_bytes(sum) {
            return Err(ImageError::Checksum);
        }
        Ok(Self {
            values,
            flags: Flags {
                upload: upload != 0,
                identity,
            },
        })
    }
}
