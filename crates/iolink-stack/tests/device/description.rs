//! Descriptions that contradict the standard.

use iolink_stack::device::{ConfigError, Engine, Item, Parameter, ParameterError, Parameters};
use iolink_stack::phy::{EncodingError, Page1};
use iolink_stack::value::{Array, Field};

use crate::script::{describe, page};

const SOUND: Page1 = page(0x11, 0x01, 0x10, 0);

#[test]
fn a_wrong_page_is_refused() {
    let with = |at: usize, octets: &[u8]| {
        let mut page = SOUND;
        page.0[at..][..octets.len()].copy_from_slice(octets);
        Engine::new(&describe(page)).err()
    };
    assert_eq!(with(2, &[0]), None);
    assert_eq!(with(4, &[0x12]), Some(ConfigError::Revision));
    assert_eq!(
        with(2, &[0xC0]),
        Some(ConfigError::Page(EncodingError::CycleTime))
    );
    assert_eq!(
        with(3, &[0x04]),
        Some(ConfigError::Page(EncodingError::Capability))
    );
    assert_eq!(
        with(3, &[0x40]),
        Some(ConfigError::Page(EncodingError::Capability))
    );
    assert_eq!(
        with(5, &[0x11]),
        Some(ConfigError::Page(EncodingError::ProcessDataLength))
    );
    assert_eq!(
        with(9, &[0; 3]),
        Some(ConfigError::Page(EncodingError::DeviceId))
    );
    assert_eq!(
        describe(SOUND).with_compatible(&[Page1([0; 16])]).check(),
        Err(ConfigError::Revision)
    );
}

#[test]
fn long_texts_and_wrong_capacities_are_refused() {
    let (sound, text) = (describe(SOUND), "x".repeat(65));
    assert_eq!(
        sound
            .with_vendor_name(&text[..64])
            .with_serial_number(&text[..16])
            .check(),
        Ok(())
    );
    assert_eq!(
        sound.with_product_name(&text).check(),
        Err(ConfigError::TextTooLong(0x12))
    );
    assert_eq!(
        sound.with_serial_number(&text[..17]).check(),
        Err(ConfigError::TextTooLong(0x15))
    );
    assert_eq!(
        Engine::<0, 8>::sized(&sound).err(),
        Some(ConfigError::Capacity)
    );
    assert_eq!(
        Engine::<238, 65>::sized(&sound).err(),
        Some(ConfigError::Capacity)
    );
    assert_eq!(
        Parameters::<8>::new(&sound).err(),
        Some(ConfigError::Capacity)
    );
}

fn fault(table: &[Parameter<'_>]) -> Option<(u16, ParameterError)> {
    match Parameters::<2400>::new(&describe(SOUND).with_parameters(table)).err()? {
        ConfigError::Parameter(index, fault) => Some((index, fault)),
        other => panic!("{other}"),
    }
}

#[test]
fn a_wrong_parameter_is_named_with_its_fault() {
    use ParameterError::{Default, Index, Length, Limits, Storage};
    let flag = |subindex, offset| Item::new(subindex, Field::<bool>::at(offset));
    let byte = Parameter::unsigned(0x40, 8, 1);
    for (parameter, expected) in [
        (Parameter::text(0x40, 233, ""), Length),
        (Parameter::unsigned(0x40, 1, 0), Length),
        (Parameter::signed(0x40, 65, 0), Length),
        (
            Parameter::record(0x40, &[0], &[flag(1, 8)]),
            ParameterError::Item,
        ),
        (
            Parameter::record(0x40, &[0], &[flag(0, 0)]),
            ParameterError::Item,
        ),
        (
            Parameter::record(0x40, &[0], &[flag(1, 0), flag(1, 1)]),
            ParameterError::Item,
        ),
        (
            Parameter::record(0x40, &[0], &[flag(1, 3), flag(2, 3)]),
            ParameterError::Item,
        ),
        (byte.with_limits(2, 1), Limits),
        (byte.with_limits(0, 256), Limits),
        (byte.with_float_limits(0.0, 1.0), Limits),
        (Parameter::text(0x40, 4, "").with_limits(0, 1), Limits),
        (byte.with_limits(2, 3), Default),
        (Parameter::unsigned(0x40, 8, 256), Default),
        (Parameter::signed(0x40, 8, 128), Default),
        (Parameter::text(0x40, 2, "abc"), Default),
        (
            Parameter::array(0x40, &[0], Array::<u8>::new(3, 4)),
            Default,
        ),
        (byte.read_only().stored(), Storage),
        (Parameter::live(0x40, 1).stored(), Storage),
    ] {
        assert_eq!(fault(&[parameter]), Some((0x40, expected)), "{parameter:?}");
    }
    assert_eq!(fault(&[byte, byte]), Some((0x40, Index)));
    assert_eq!(fault(&[Parameter::boolean(3, false)]), Some((3, Index)));
    assert_eq!(
        fault(&[Parameter::text(0x18, 15, "")]),
        Some((0x18, Length))
    );
}

#[test]
fn data_storage_takes_70_entries_and_2048_octets() {
    let table = |count, len| {
        (0..count)
            .map(|at| Parameter::text(0x100 + at, len, "").stored())
            .collect::<Vec<_>>()
    };
    assert_eq!((fault(&table(70, 1)), fault(&table(16, 124))), (None, None));
    assert_eq!(fault(&table(71, 1)), Some((0x146, ParameterError::Storage)));
    assert_eq!(
        fault(&table(16, 125)),
        Some((0x10F, ParameterError::Storage))
    );
}
