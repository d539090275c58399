#![no_std]
#![no_main]

images::image!(device::asynch::<_, Hmt7748>);
