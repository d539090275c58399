//! The ISDU and event codecs.

use iolink_stack::event::{Event, EventCode, Mode, Severity, Source, StatusCode};
use iolink_stack::isdu::{self, ErrorType, FlowCtrl, FormatError, Request, Response};

use crate::script::{hex, isdu};

#[test]
fn requests_take_their_shortest_form() {
    for (request, octets) in [
        (Request::read(0x10, 0), "93 10 83"),
        (Request::read(3, 5), "A4 03 05 A2"),
        (Request::read(0x1234, 0), "B5 12 34 00 93"),
        (Request::write(2, 0, &[0x80]), "14 02 80 96"),
    ] {
        let mut buffer = [0xEE; 8];
        let len = request.encode(&mut buffer).unwrap();
        assert_eq!(
            (&buffer[..len], Request::parse(&buffer)),
            (&hex(octets)[..], Ok(request))
        );
    }
}

#[test]
fn responses_match_the_worked_examples() {
    for (response, octets) in [
        (Response::Written, "52 52"),
        (
            Response::WriteFailed(ErrorType::NO_SUCH_INDEX),
            "44 80 11 D5",
        ),
        (
            Response::ReadFailed(ErrorType::NO_SUCH_SUBINDEX),
            "C4 80 12 56",
        ),
        (Response::Read(b"123"), "D5 31 32 33 E5"),
    ] {
        let mut buffer = [0xEE; 8];
        let len = response.encode(&mut buffer).unwrap();
        assert_eq!(
            (&buffer[..len], Response::parse(&buffer)),
            (&hex(octets)[..], Ok(response))
        );
    }
}

#[test]
fn every_length_is_coded_as_a_5_has_it() {
    let mut buffer = [0; 300];
    for len in 0..=232 {
        let data = vec![0x5A; len];
        let (request, octets) = (
            Request::write(0x102, 3, &data),
            isdu(3, &[&[1, 2, 3], &data[..]].concat()),
        );
        assert_eq!(
            request.encode(&mut buffer[..octets.len() - 1]),
            Err(FormatError::TooLong)
        );
        assert_eq!(request.encode(&mut buffer), Ok(octets.len()));
        assert_eq!(
            (&buffer[..octets.len()], Request::parse(&octets)),
            (&octets[..], Ok(request))
        );
        assert_eq!(
            Response::parse(&isdu(0xD, &data)),
            Ok(Response::Read(&data))
        );
    }
    assert_eq!(
        Response::Read(&[0; 233]).encode(&mut buffer),
        Err(FormatError::TooLong)
    );
    assert_eq!(
        Response::parse(&isdu(0xD, &[0; 233])),
        Err(FormatError::Length)
    );
    assert_eq!(
        Request::parse(&isdu(1, &[0; 234])),
        Err(FormatError::Length)
    );
}

#[test]
fn malformed_octets_name_their_fault() {
    for octets in [
        "", "00", "01", "D0", "D1 10", "D1 EF", "D3 00", "53 00 53", "C3 80 43",
    ] {
        assert_eq!(
            Response::parse(&hex(octets)),
            Err(FormatError::Length),
            "{octets}"
        );
    }
    assert_eq!(Response::parse(&hex("52 53")), Err(FormatError::Checksum));
    assert_eq!(Response::parse(&hex("93 10 83")), Err(FormatError::Service));
    assert_eq!(Request::parse(&hex("52 52")), Err(FormatError::Service));
    assert_eq!(
        (isdu::declared_len(&[0xD1]), isdu::declared_len(&[0xD1, 17])),
        (Ok(None), Ok(Some(17)))
    );
}

#[test]
fn counts_start_at_1_and_wrap_after_15() {
    assert_eq!(
        (FlowCtrl::START.next(), FlowCtrl(15).next()),
        (FlowCtrl(1), FlowCtrl(0))
    );
    assert!(FlowCtrl(15).is_count() && !FlowCtrl::START.is_count());
}

#[test]
fn events_and_status_codes_decode() {
    let event = Event::from_octets([0xBC, 0x18, 0x00]);
    let qualifier = event.qualifier;
    assert_eq!(
        (
            qualifier.mode(),
            qualifier.severity(),
            qualifier.source(),
            qualifier.instance()
        ),
        (
            Some(Mode::Disappears),
            Some(Severity::Error),
            Source::Master,
            4
        )
    );
    assert_eq!(event.to_string(), "port error 0x1800 disappears");
    assert_eq!(ErrorType(0x8011).to_string(), "0x8011 (no such index)");
    let fields = |code: StatusCode| (code.has_details(), code.pd_valid(), code.marks());
    assert_eq!(
        (fields(StatusCode(0xA1)), fields(StatusCode(0x64))),
        ((true, true, 0x21), (false, false, 0x04))
    );
    let codes = [0, 1, 2, 3, 4].map(|bit| StatusCode::event_without_details(bit).code);
    assert_eq!(
        codes,
        [0xFF80, 0xFF80, 0x6320, 0xFF80, 0xFF10].map(EventCode)
    );
}
