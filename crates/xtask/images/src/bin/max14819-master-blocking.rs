#![no_std]
#![no_main]

images::image!(master::blocking::<_, Max14819, 2>);
