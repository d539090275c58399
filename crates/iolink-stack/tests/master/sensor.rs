//! A strict responder for exchanges too long to write out. It works on bare octets.

use std::collections::BTreeMap;

use crate::bench::hex;

#[derive(Clone, Debug, Default)]
pub struct Sensor {
    pub page: [u8; 32],
    pub input: Vec<u8>,
    pub output: Vec<u8>,
    pub parameters: BTreeMap<(u16, u8), Vec<u8>>,
    /// Every write that took effect.
    pub writes: Vec<(u16, u8, Vec<u8>)>,
    /// An index whose services get this error.
    pub refusal: Option<(u16, [u8; 2])>,
    /// The one event in the memory.
    pub event: Option<[u8; 3]>,
    /// How often each response is preceded by "busy".
    pub delay: u32,
    /// The latest of DevicePreoperate and DeviceOperate.
    state: u8,
    request: Vec<u8>,
    response: Vec<u8>,
    busy: u32,
    /// The latest MC of the service, and the number of its segment.
    flow: Option<(u8, usize)>,
}

impl Sensor {
    /// From addresses 2 to 13 of page 1.
    pub fn new(page: &str) -> Self {
        let mut sensor = Self::default();
        sensor.page[2..14].copy_from_slice(&hex(page));
        sensor.input = (0..length(sensor.page[5]) as u8)
            .map(|n| 0xA0 + n)
            .collect();
        sensor
    }

    /// Back to STARTUP, as after a wake-up.
    pub fn wake(&mut self) {
        (self.state, self.flow) = (0, None);
    }

    /// The octets of on-request, input and output data in one exchange.
    fn shape(&self) -> (usize, usize, usize) {
        let (pd_in, pd_out) = (length(self.page[5]), length(self.page[6]));
        match (self.state, self.page[3] >> 1 & 7) {
            (0, _) => (1, 0, 0),
            (0x9A, _) => ([1, 2, 8, 32][usize::from(self.page[3] >> 4)], 0, 0),
            (_, 0) if pd_in > 2 || pd_out > 2 => (2, 0, 0),
            (_, code) => ([1, 2, 0, 0, 1, 2, 8, 32][usize::from(code)], pd_in, pd_out),
        }
    }

    /// The reply, without its checksum.
    pub fn answer(&mut self, message: &[u8]) -> Vec<u8> {
        let (od_len, pd_in, pd_out) = self.shape();
        let (mc, address) = (message[0], usize::from(message[0] & 0x1F));
        let (output, od) = message[2..].split_at(pd_out);
        assert_eq!(
            od.len(),
            if mc < 0x80 { od_len } else { 0 },
            "{message:02x?}"
        );
        if pd_out > 0 {
            self.output = output.to_vec();
        }
        let mut reply = Vec::new();
        match mc >> 5 {
            0 => {
                self.output.resize(self.output.len().max(address + 2), 0);
                self.output[address..address + 2].copy_from_slice(od);
            }
            1 if address == 0 && matches!(od[0], 0x99 | 0x9A) => self.state = od[0],
            1 => self.page[address] = od[0],
            2 => self.event = None,
            4 => reply.extend(&self.input[address..]),
            5 => reply.push(self.page[address]),
            6 => reply.push([&[0x81][..], &self.event.unwrap()].concat()[address]),
            _ => reply = self.isdu(mc, od, od_len),
        }
        // Real devices pad with whatever is in their memory.
        reply.resize(if mc < 0x80 { 0 } else { od_len }, 0xEE);
        reply.extend(&self.input[..pd_in]);
        reply.push(if self.event.is_some() { 0x80 } else { 0 });
        reply
    }

    fn isdu(&mut self, mc: u8, od: &[u8], od_len: usize) -> Vec<u8> {
        let repeated = self.flow.is_some_and(|(last, _)| last == mc);
        let segment = match (mc, self.flow) {
            (0xF1 | 0xFF, _) => {
                self.flow = None;
                return vec![0];
            }
            (_, Some((_, segment))) if repeated => segment,
            (0x70, None) | (0xF0, Some(_)) => 0,
            (_, Some((_, segment))) if usize::from(mc & 0x1F) == (segment + 1) % 16 => segment + 1,
            _ => panic!("MC {mc:02x} after {:02x?}", self.flow),
        };
        self.flow = Some((mc, segment));
        if mc < 0x80 {
            self.request.truncate(segment * od_len);
            self.request.extend(od);
            return Vec::new();
        }
        if mc == 0xF0 && !repeated {
            (self.response, self.busy) = (self.serve(), self.delay);
        }
        if self.busy > 0 {
            self.busy -= 1;
            return vec![1];
        }
        self.response[segment * od_len..].to_vec()
    }

    fn serve(&mut self) -> Vec<u8> {
        let request = self.request.clone();
        let (len, head) = match request[0] & 15 {
            1 => (usize::from(request[1]), 2),
            len => (usize::from(len), 1),
        };
        assert_eq!(head == 2, len > 16, "ExtLength is for 17 octets and more");
        assert_eq!(request[..len].iter().fold(0, |sum, octet| sum ^ octet), 0);
        assert!(request[len..].iter().all(|octet| *octet == 0));
        let (key, data) = match (request[0] >> 4 & 7, &request[head..len - 1]) {
            (1, [index, data @ ..]) => ((u16::from(*index), 0), data),
            (2, [index, item, data @ ..]) => ((u16::from(*index), *item), data),
            (3, [high, low, item, data @ ..]) => ((u16::from_be_bytes([*high, *low]), *item), data),
            _ => panic!("{request:02x?}"),
        };
        let read = request[0] & 0x80;
        let (service, body) = match (self.refusal, self.parameters.get(&key)) {
            (Some((index, error)), _) if index == key.0 => (0x40, error.to_vec()),
            _ if read == 0 => {
                self.writes.push((key.0, key.1, data.to_vec()));
                self.parameters.insert(key, data.to_vec());
                if key == (3, 1) && matches!(data, [2 | 4]) {
                    self.parameters.insert((3, 2), vec![0]);
                }
                (0x50, Vec::new())
            }
            (_, Some(value)) => (0x50, value.clone()),
            (_, None) => (0x40, vec![0x80, 0x11]),
        };
        let mut response = match body.len() as u8 {
            len @ ..=13 => vec![read | service | (len + 2)],
            len => vec![read | service | 1, len + 3],
        };
        response.extend(body);
        response.push(response.iter().fold(0, |sum, octet| sum ^ octet));
        response
    }
}

fn length(coding: u8) -> usize {
    let value = usize::from(coding & 0x1F);
    if coding < 0x80 {
        value.div_ceil(8)
    } else {
        value + 1
    }
}
