#![no_std]
#![no_main]

images::image!(master::asynch::<_, Max14819, 2>);
