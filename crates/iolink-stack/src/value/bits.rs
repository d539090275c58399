//! Bit fields of any width in big-endian octets. Offset 0 is the lowest bit of the last octet.

/// The octet `position` places before the last, or 0 outside.
fn from_end(octets: &[u8], position: usize) -> u8 {
    octets.iter().rev().nth(position).copied().unwrap_or(0)
}

/// The eight bits from `offset` up.
fn window(octets: &[u8], offset: usize) -> u8 {
    let pair = [
        from_end(octets, (offset >> 3) + 1),
        from_end(octets, offset >> 3),
    ];
    (u16::from_be_bytes(pair) >> (offset & 7)) as u8
}

/// Where a value lies in a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Bits {
    pub offset: u16,
    pub width: u16,
    pub signed: bool,
}

impl Bits {
    /// Whether the field lies within `len` octets.
    pub const fn is_within(self, len: usize) -> bool {
        (self.offset as usize + self.width as usize).div_ceil(8) <= len
    }

    pub const fn overlaps(self, other: Self) -> bool {
        (self.offset as u32) < other.offset as u32 + other.width as u32
            && (other.offset as u32) < self.offset as u32 + self.width as u32
    }

    /// The bits of the value's octet `position`, counted from its end, that belong to the field.
    fn mask(self, position: usize) -> u8 {
        let left = usize::from(self.width).saturating_sub(position << 3);
        !(u32::MAX << left.min(8)) as u8
    }

    /// The octet `position`, counted from the end, of the field's value extended to any length.
    #[inline(never)]
    fn octet(self, record: &[u8], position: usize) -> u8 {
        let offset = usize::from(self.offset);
        let top = (offset + usize::from(self.width)).saturating_sub(1);
        let mask = self.mask(position);
        let fill = if self.signed && window(record, top) & 1 != 0 {
            !mask
        } else {
            0
        };
        window(record, offset.wrapping_add(position << 3)) & mask | fill
    }

    /// Fills `value` with the field, zero-extended or sign-extended.
    pub fn extract(self, record: &[u8], value: &mut [u8]) {
        for (position, octet) in value.iter_mut().rev().enumerate() {
            *octet = self.octet(record, position);
        }
    }

    /// Whether `value` loses nothing in a field of this width.
    pub fn holds(self, value: &[u8]) -> bool {
        let own = Self { offset: 0, ..self };
        let mut octets = value.iter().rev().enumerate();
        octets.all(|(position, octet)| *octet == own.octet(value, position))
    }

    /// Writes the low bits of `value` to the field, and leaves the rest of the record alone.
    pub fn insert(self, record: &mut [u8], value: &[u8]) {
        let (mut data, mut mask) = (0, 0);
        let slots = record.iter_mut().rev().skip(usize::from(self.offset >> 3));
        for (position, slot) in slots.enumerate() {
            data = data >> 8 | u32::from(from_end(value, position)) << (self.offset & 7);
            mask = mask >> 8 | u32::from(self.mask(position)) << (self.offset & 7);
            *slot = *slot & !mask as u8 | (data & mask) as u8;
        }
    }
}

/// The octets of an integer of `width` bits that travels alone.
pub(crate) const fn integer_len(width: u16) -> usize {
    match width {
        ..=8 => 1,
        9..=16 => 2,
        17..=32 => 4,
        _ => 8,
    }
}
