#![no_std]
#![no_main]

images::image!(device::blocking::<_, Hmt7748>);
