use iolink_phy::{
    Channel, Cks, Ckt, LineError, MAX_MESSAGE_LEN, MSequence, Mc, Message, Reply, UartFrame,
    checksum,
};
use proptest::prelude::*;

#[test]
fn checksum_follows_the_six_equations_for_every_sum() {
    for octet in 0..=u8::MAX {
        let d = |bit: u8| (0x52 ^ octet) >> bit & 1;
        let c = [
            d(1) ^ d(0),
            d(3) ^ d(2),
            d(5) ^ d(4),
            d(7) ^ d(6),
            d(6) ^ d(4) ^ d(2) ^ d(0),
            d(7) ^ d(5) ^ d(3) ^ d(1),
        ];
        let expected = c.iter().rev().fold(0, |sum, bit| sum * 2 + bit);
        assert_eq!(checksum::of(&[octet, 0], 0), expected, "{octet:#04x}");
    }
}

#[test]
fn built_messages_equal_recorded_ones() {
    let build = |sequence, mc, pd: &[u8], od: &[u8]| {
        let mut buffer = [0xEE; MAX_MESSAGE_LEN];
        Message::build(&mut buffer, sequence, mc, pd, od)
            .unwrap()
            .octets()
            .to_vec()
    };
    let (t0, v8) = (MSequence::TYPE_0, MSequence::TYPE_1_V8);
    assert_eq!(
        build(t0, Mc::read(Channel::Page, 2), &[], &[]),
        [0xA2, 0x00]
    );
    assert_eq!(
        build(t0, Mc::write(Channel::Page, 0), &[], &[0x95]),
        [0x20, 0x36, 0x95]
    );
    assert_eq!(
        build(v8, Mc::read(Channel::Diagnosis, 0), &[], &[]),
        [0xC0, 0x45]
    );
    assert_eq!(build(MSequence::TYPE_2_2, Mc(0xF1), &[], &[]), [0xF1, 0x94]);
    assert_eq!(
        build(v8, Mc::write(Channel::Isdu, 0x10), &[], &[0x93, 0x15, 0x86]),
        [0x70, 0x5D, 0x93, 0x15, 0x86, 0, 0, 0, 0, 0]
    );
}

#[test]
fn building_refuses_what_does_not_fit() {
    let (t25, write, read) = (MSequence::TYPE_2_5, Mc(0x20), Mc(0xA2));
    let too_long = Err(LineError::Length);
    assert_eq!(Message::build(&mut [0; 3], t25, write, &[], &[]), too_long);
    assert_eq!(
        Message::build(&mut [0; 9], t25, write, &[1, 2], &[]),
        too_long
    );
    assert_eq!(
        Message::build(&mut [0; 9], t25, write, &[], &[1, 2]),
        too_long
    );
    assert_eq!(Message::build(&mut [0; 9], t25, read, &[], &[1]), too_long);
    assert_eq!(Message::seal(&mut [0; 2], t25, read), too_long);
}

#[test]
fn a_message_has_output_data_before_on_request_data() {
    let mut buffer = [0; 5];
    let message =
        Message::build(&mut buffer, MSequence::TYPE_2_6, Mc(0x21), &[1, 2], &[3]).unwrap();
    assert_eq!(message.octets()[2..], [1, 2, 3]);
    assert_eq!((message.pd_out(), message.od()), (&[1, 2][..], &[3][..]));
    assert_eq!((message.mc(), message.reply_len()), (Mc(0x21), 3));
    let message = Message::build(&mut buffer, MSequence::TYPE_2_5, Mc(0x21), &[1], &[3]).unwrap();
    assert_eq!((message.pd_out(), message.od()), (&[1][..], &[3][..]));
}

#[test]
fn parsing_a_message_names_the_cause() {
    let t0 = MSequence::TYPE_0;
    assert_eq!(
        Message::parse(&[0x20, 0x36, 0x95], t0).unwrap().od(),
        [0x95]
    );
    assert_eq!(Message::parse(&[0xA2], t0), Err(LineError::Length));
    assert_eq!(Message::parse(&[0xA2, 0x01], t0), Err(LineError::Checksum));
    assert_eq!(Message::parse(&[0xF1, 0x94], t0), Err(LineError::WrongType));
    assert_eq!(
        Message::parse(&[0xA2, 0x00, 0x00], t0),
        Err(LineError::Length)
    );
}

#[test]
fn replies_parse_split_and_seal() {
    let reply = Reply::parse(&[0x00, 0x12, 0x34, 0x3A]).unwrap();
    let t22 = MSequence::TYPE_2_2;
    assert_eq!(
        reply.split(t22, Mc(0xF1)),
        Ok((&[0x00][..], &[0x12, 0x34][..]))
    );
    assert_eq!(reply.split(t22, Mc(0x20)), Err(LineError::Length));
    assert_eq!(reply.cks(), Cks(0x3A));
    assert_eq!(Reply::parse(&[]), Err(LineError::NoReply));
    assert_eq!(Reply::parse(&[0x17, 0x1A]), Err(LineError::Checksum));
    assert_eq!(
        Reply::seal(&mut [0x17, 0x3F]).unwrap().octets(),
        [0x17, 0x1B]
    );
    assert_eq!(Reply::seal(&mut [0x80]).unwrap().octets(), [0x85]);
    assert_eq!(Reply::seal(&mut []), Err(LineError::Length));
}

#[test]
fn control_octets_have_the_standard_layout() {
    use Channel::{Diagnosis, Isdu, Page, Process};
    for (channel, base) in [
        (Process, 0x00),
        (Page, 0x20),
        (Diagnosis, 0x40),
        (Isdu, 0x60),
    ] {
        assert_eq!(Mc::write(channel, 0xF1), Mc(base + 0x11));
        assert_eq!(Mc::read(channel, 0x1F), Mc(base + 0x9F));
        assert_eq!(
            (Mc(base + 0x92).channel(), Mc(base + 0x92).address()),
            (channel, 0x12)
        );
        assert!(Mc(base + 0x80).is_read() && !Mc(base + 0x1F).is_read());
    }
    assert_eq!((Ckt(0x94).base_type(), Ckt(0x94).checksum()), (2, 0x14));
    for (octet, event, valid) in [
        (0, false, true),
        (0x40, false, false),
        (0x80, true, true),
        (0xC0, true, false),
    ] {
        assert_eq!(Cks::new(event, valid), Cks(octet));
        let cks = Cks(octet + 0x2D);
        assert_eq!(
            (cks.event(), cks.pd_valid(), cks.checksum()),
            (event, valid, 0x2D)
        );
    }
}

#[test]
#[expect(clippy::unusual_byte_groupings, reason = "stop, parity, data, start")]
fn uart_frames_have_even_parity() {
    assert_eq!(UartFrame::new(0xA2).bits(), 0b1_1_1010_0010_0);
    assert_eq!(UartFrame::new(0x00).bits(), 0b1_0_0000_0000_0);
    assert_eq!(
        UartFrame::from_bits(0xF800 | 0b1_1_1010_0010_0).octet(),
        Ok(0xA2)
    );
    assert_eq!(
        UartFrame::from_bits(0b1_0_1010_0010_0).octet(),
        Err(LineError::Parity)
    );
    assert_eq!(
        UartFrame::from_bits(0b0_1_1010_0010_0).octet(),
        Err(LineError::Framing)
    );
    assert_eq!(
        UartFrame::from_bits(0b1_1_1010_0010_1).octet(),
        Err(LineError::Framing)
    );
}

/// Whether parity and checksum alone let `octets` through with these bits of its frames flipped.
fn passes(octets: &[u8], check: usize, flips: &[usize]) -> bool {
    let mut frames: Vec<u16> = octets
        .iter()
        .map(|&octet| UartFrame::new(octet).bits())
        .collect();
    for flip in flips {
        frames[flip / 11] ^= 1 << (flip % 11);
    }
    let received: Result<Vec<u8>, _> = frames
        .into_iter()
        .map(|bits| UartFrame::from_bits(bits).octet())
        .collect();
    received.is_ok_and(|octets| checksum::holds(&octets, octets[check]))
}

/// Both checks are linear, so the result for one message of a length holds for all of that length.
#[test]
fn every_error_of_up_to_three_bits_is_caught() {
    let samples: [(&[u8], usize); 6] = [
        (&[0x2D], 0),
        (&[0xA2, 0x00], 1),
        (&[0x20, 0x36, 0x95], 1),
        (&[0x17, 0x1B], 1),
        (&[0x00, 0x12, 0x34, 0x3A], 3),
        (&[0xD5, 0x31, 0x32, 0x33, 0xE5, 0, 0, 0, 0x2D], 8),
    ];
    for (octets, check) in samples {
        assert!(passes(octets, check, &[]));
        for a in 0..octets.len() * 11 {
            assert!(!passes(octets, check, &[a]));
            for b in 0..a {
                assert!(!passes(octets, check, &[a, b]), "{octets:x?} {a} {b}");
                for c in 0..b {
                    assert!(
                        !passes(octets, check, &[a, b, c]),
                        "{octets:x?} {a} {b} {c}"
                    );
                }
            }
        }
    }
    // Four can pass: the same two data bits of two octets.
    assert!(passes(&[0x00, 0x12, 0x34, 0x3A], 3, &[1, 2, 12, 13]));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_octets_parse_only_when_sealed(
        mut octets in prop::collection::vec(any::<u8>(), 1..80),
        od in prop::sample::select(vec![1, 2, 8, 32]),
        pd_in in 1..=32_usize,
        pd_out in 0..=32_usize,
    ) {
        let sequence = MSequence::type_2_v(od, pd_in, pd_out).unwrap();
        let (before, mc) = (octets.clone(), Mc(octets[0]));
        let sealed = Reply::seal(&mut octets).unwrap();
        prop_assert_eq!(Reply::parse(&before).is_ok(), sealed.octets() == before);
        prop_assert_eq!(sealed.split(sequence, mc).is_ok(), before.len() == sequence.reply_len(mc));

        octets.clone_from(&before);
        let sealed = Message::seal(&mut octets, sequence, mc);
        prop_assert_eq!(
            Message::parse(&before, sequence).is_ok(),
            sealed.is_ok_and(|message| message.octets() == before)
        );
        if let Ok(message) = sealed {
            prop_assert_eq!(Message::parse(message.octets(), sequence), Ok(message));
        }
    }
}
