#![no_std]
#![no_main]

images::image!(device::asynch::<_, Cce4510Device>);
