#![no_std]
#![no_main]

images::image!(driver::device::<_, Cce4510Device>);
