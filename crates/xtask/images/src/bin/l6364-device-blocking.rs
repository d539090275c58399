#![no_std]
#![no_main]

images::image!(device::blocking::<_, L6364>);
