#![no_std]
#![no_main]

images::image!(device::blocking::<_, Cce4510Device>);
