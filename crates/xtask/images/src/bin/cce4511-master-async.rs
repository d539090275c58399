#![no_std]
#![no_main]

images::image!(master::asynch::<_, Cce4511, 4>);
