#![no_std]
#![no_main]

images::image!(master::blocking::<_, Cce4511, 4>);
