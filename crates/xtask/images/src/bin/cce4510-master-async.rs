#![no_std]
#![no_main]

images::image!(master::asynch::<_, Cce4510, 2>);
