#![no_std]
#![no_main]

images::image!(driver::device::<_, L6364>);
