#![no_std]
#![no_main]

images::image!(driver::master::<_, Cce4511>);
