use iolink_phy::MSequenceType::*;
use iolink_phy::{Capability, EncodingError, MSequence, MSequenceType, Mc, Revision};

type Shape = (MSequenceType, usize, usize, usize);

fn shape(sequence: MSequence) -> Shape {
    (
        sequence.kind(),
        sequence.od_len(),
        sequence.pd_in_len(),
        sequence.pd_out_len(),
    )
}

fn operate(revision: Revision, code: u8, pd_in: usize, pd_out: usize) -> Option<Shape> {
    MSequence::operate(revision, Capability(0x31 + code * 2), pd_in, pd_out)
        .ok()
        .map(shape)
}

fn short_type_2(pd_in: usize, pd_out: usize) -> Option<Shape> {
    [
        (Type2_1, 1, 1, 0),
        (Type2_2, 1, 2, 0),
        (Type2_3, 1, 0, 1),
        (Type2_4, 1, 0, 2),
        (Type2_5, 1, 1, 1),
    ]
    .into_iter()
    .find(|row| (row.2, row.3) == (pd_in, pd_out))
}

fn every_device() -> impl Iterator<Item = (u8, usize, usize)> {
    (0..8).flat_map(|code| (0..=32).flat_map(move |i| (0..=32).map(move |o| (code, i, o))))
}

#[test]
fn table_a10_revision_1_1() {
    for (code, i, o) in every_device() {
        let longer = i.max(o);
        let rows = [
            (code == 0 && longer == 0, (Type0, 1, 0, 0)),
            (code == 1 && longer == 0, (Type1_2, 2, 0, 0)),
            (code == 6 && longer == 0, (Type1V, 8, 0, 0)),
            (code == 7 && longer == 0, (Type1V, 32, 0, 0)),
            (
                code == 0 && [(2, 1), (2, 2), (1, 2)].contains(&(i, o)),
                (Type2V, 1, i, o),
            ),
            (code == 0 && longer >= 3, (Type1_1, 2, 0, 0)),
            (code == 4 && longer >= 3, (Type2V, 1, i, o)),
            (code == 5 && longer >= 1, (Type2V, 2, i, o)),
            (code == 6 && longer >= 1, (Type2V, 8, i, o)),
            (code == 7 && longer >= 1, (Type2V, 32, i, o)),
        ];
        let row = rows.into_iter().find(|row| row.0).map(|row| row.1);
        let expected = row.or(short_type_2(i, o).filter(|_| code == 0));
        assert_eq!(
            operate(Revision::V1_1, code, i, o),
            expected,
            "{code} {i} {o}"
        );
    }
}

#[test]
fn table_a9_revision_1_0() {
    for (code, i, o) in every_device() {
        let expected = match (code, i + o) {
            (0, 0) => Some((Type0, 1, 0, 0)),
            (1, 0) => Some((Type1_2, 2, 0, 0)),
            (_, 3..) => Some((Type1_1, 2, 0, 0)),
            _ => short_type_2(i, o),
        };
        assert_eq!(
            operate(Revision::V1_0, code, i, o),
            expected,
            "{code} {i} {o}"
        );
    }
}

#[test]
fn table_a8_preoperate() {
    for (capability, kind, od, bits) in [
        (0x0F, Type0, 1, 100),
        (0x11, Type1_2, 2, 100),
        (0x2B, Type1V, 8, 210),
        (0x3F, Type1V, 32, 550),
    ] {
        let sequence = MSequence::preoperate(Capability(capability));
        assert_eq!(
            (shape(sequence), sequence.init_cycle_bits()),
            ((kind, od, 0, 0), bits)
        );
    }
}

#[test]
fn illegal_shapes_name_the_cause() {
    let length = Err(EncodingError::ProcessDataLength);
    assert_eq!(
        MSequence::operate(Revision::V1_1, Capability(0x0A), 0, 0),
        Err(EncodingError::Capability)
    );
    assert_eq!(
        MSequence::type_2_v(4, 1, 1),
        Err(EncodingError::OnRequestLength)
    );
    for (i, o) in [(0, 0), (33, 0), (0, 33), (usize::MAX, usize::MAX)] {
        assert_eq!(MSequence::type_2_v(1, i, o), length);
    }
    assert_eq!(
        MSequence::operate(Revision::V1_0, Capability(0), 33, 0),
        length
    );
    assert_eq!(
        MSequence::operate(Revision::V1_0, Capability(0), 0, 33),
        length
    );
    assert_eq!(
        MSequence::operate(Revision::V1_1, Capability(0x04), 1, 0),
        Err(EncodingError::Capability)
    );
}

#[test]
fn lengths_and_worst_case_times() {
    let (read, write) = (Mc(0xF1), Mc(0x20));
    let sequence = MSequence::type_2_v(2, 10, 7).unwrap();
    assert_eq!(
        (sequence.message_len(read), sequence.reply_len(read)),
        (9, 13)
    );
    assert_eq!(
        (sequence.message_len(write), sequence.reply_len(write)),
        (11, 11)
    );
    assert_eq!(sequence.max_bits(read), 22 * 11 + 10 + 8 + 12 * 3);
    assert_eq!(MSequence::TYPE_0.max_bits(write), 4 * 11 + 10 + 2);
    let ckts = [
        MSequence::TYPE_0,
        MSequence::TYPE_1_1,
        MSequence::TYPE_1_V32,
        sequence,
    ]
    .map(|s| s.ckt().0);
    assert_eq!(ckts, [0x00, 0x40, 0x40, 0x80]);
    assert!(MSequence::TYPE_1_1.is_interleaved() && !MSequence::TYPE_1_2.is_interleaved());
}
