//! The data types of Annex F.

use iolink_stack::value::{self, Array, Field, OctetField, Time, TimeSpan, ValueError};
use proptest::prelude::*;

use crate::script::{hex, seeded};

#[test]
fn values_alone() {
    assert_eq!((value::encode(true), value::encode(false)), ([0xFF], [0]));
    assert_eq!(
        (value::decode(&[2]), value::decode(&[0])),
        (Ok(true), Ok(false))
    );
    assert_eq!(value::encode(-1.5_f32), [0xBF, 0xC0, 0, 0]);
    assert_eq!(value::decode(&[0xBF, 0xC0, 0, 0]), Ok(-1.5_f32));
    assert_eq!(
        (value::decode(&[0xFE]), value::decode(&[0xFE])),
        (Ok(-2_i32), Ok(254_u64))
    );
    assert_eq!(value::decode(&[0xFF, 0x80]), Ok(-128_i8));
    assert_eq!(value::decode::<i8>(&[0x00, 0x80]), Err(ValueError::Range));
    assert_eq!(value::decode::<u8>(&[]), Err(ValueError::TooShort));
    assert_eq!(value::decode::<f32>(&[0; 5]), Err(ValueError::TooLong));
    assert_eq!(value::decode_text(b"ab\0\xFF"), Ok("ab"));
    assert_eq!(value::decode_text(b"\xFF"), Err(ValueError::Text));
}

#[test]
fn an_integer_takes_the_fewest_of_1_2_4_and_8_octets() {
    for (width, len) in [
        (2, 1),
        (8, 1),
        (9, 2),
        (16, 2),
        (17, 4),
        (32, 4),
        (33, 8),
        (64, 8),
    ] {
        assert_eq!(
            value::encode_integer(-2_i64, width, &mut [0; 8]),
            Ok(&hex("FF FF FF FF FF FF FF FE")[8 - len..])
        );
    }
    assert_eq!(
        value::encode_integer(8_u8, 3, &mut [0]),
        Err(ValueError::Range)
    );
    assert_eq!(
        value::encode_integer(8_u8, 9, &mut [0; 2]),
        Err(ValueError::Width)
    );
    assert_eq!(
        value::encode_integer(8_u16, 9, &mut [0]),
        Err(ValueError::TooShort)
    );
}

#[test]
fn times_count_from_1900_and_wrap_in_2036() {
    // 2000-01-01, the first and the last second, and the wrap.
    for (unix, seconds) in [
        (946_684_800, 0xBC17_C200),
        (441_763_200, 0x9DFF_4400),
        (4_736_730_495, 0x9DFF_43FF),
        (2_085_978_496, 0),
    ] {
        let time = Time {
            seconds,
            fraction: 0,
        };
        assert_eq!(
            (Time::from_unix_seconds(unix), time.unix_seconds()),
            (Ok(time), unix)
        );
    }
    assert_eq!(Time::from_unix_seconds(441_763_199), Err(ValueError::Range));
    let (time, octets) = (
        Time {
            seconds: 0x0102_0304,
            fraction: 1 << 31,
        },
        [1, 2, 3, 4, 0x80, 0, 0, 0],
    );
    assert_eq!(
        (value::encode(time), value::decode(&octets)),
        (octets, Ok(time))
    );
    let span: TimeSpan = value::decode(&hex("FF FF FF FE 80 00 00 00")).unwrap();
    assert_eq!(
        (span, span.seconds(), span.fraction()),
        (TimeSpan::new(-2, 1 << 31), -2, 1 << 31)
    );
}

#[test]
fn strings_in_records_are_padded_and_arrays_are_right_aligned() {
    let (mut record, name) = ([0xEE; 5], OctetField::new(8, 3));
    assert_eq!(name.set(&mut record, b"abcd"), Err(ValueError::TooLong));
    name.set(&mut record, b"ab").unwrap();
    assert_eq!(
        (record, name.get(&record)),
        (*b"\xEEab\0\xEE", Ok(&b"ab\0"[..]))
    );
    assert_eq!(name.get(&record[..3]), Err(ValueError::TooShort));
    assert_eq!(
        OctetField::new(4, 1).get(&record),
        Err(ValueError::Alignment)
    );

    let array = Array::<i8>::new(3, 3);
    assert_eq!(array.octets(), 2);
    assert_eq!(
        [1, 2, 3].map(|at| array.item(at)?.get(&[0b1, 0b1101_0100])),
        [Ok(-1), Ok(2), Ok(-4)]
    );
    assert_eq!(
        [0, 4].map(|at| array.item(at).err()),
        [Some(ValueError::Subindex); 2]
    );
}

#[test]
fn impossible_fields_are_refused() {
    assert_eq!(Field::<u8>::new(0, 1).get(&[0]), Err(ValueError::Width));
    assert_eq!(
        Field::<f32>::new(0, 16).get(&[0; 4]),
        Err(ValueError::Width)
    );
    assert_eq!(Field::<f32>::at(4).get(&[0; 5]), Err(ValueError::Alignment));
    assert_eq!(
        Field::<bool>::at(8).set(&mut [0], true),
        Err(ValueError::TooShort)
    );
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_field_is_a_shift_and_a_mask_of_one_big_integer(
        record: u128, offset in 0..=64_u16, width in 2..=64_u16, number: i64, scale in 0..64_u32,
    ) {
        let (unsigned, signed) = (Field::<u64>::new(offset, width), Field::<i64>::new(offset, width));
        let (mask, mut octets) = ((1_u128 << width) - 1, record.to_be_bytes());
        let field = (record >> offset & mask) as u64;
        prop_assert_eq!(unsigned.get(&octets), Ok(field));
        prop_assert_eq!(signed.get(&octets), Ok((field as i64) << (64 - width) >> (64 - width)));

        let number = number >> scale;
        let fits = matches!(number >> (width - 1), 0 | -1);
        prop_assert_eq!(signed.set(&mut octets, number).is_ok(), fits);
        let written = record & !(mask << offset) | (number as u128 & mask) << offset;
        prop_assert_eq!(u128::from_be_bytes(octets), if fits { written } else { record });
        prop_assert_eq!(unsigned.set(&mut octets, number as u64).is_ok(), u128::from(number as u64) <= mask);
    }
}
