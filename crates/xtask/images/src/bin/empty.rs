//! The runtime and the script alone. It also shows that instructions are counted right: there are
//! 100 more of them between its second and third calls than between its first and second.
#![no_std]
#![no_main]

use images::replay::Replay;

images::image!(|script: Replay| {
    script.call(Call::Now, 0);
    script.call(Call::Now, 0);
    // SAFETY: it counts a register down and touches nothing else.
    unsafe {
        core::arch::asm!("movs {0}, #49", "2: subs {0}, #1", "bne 2b", "nop", out(reg) _, options(nomem, nostack));
    }
    script.call(Call::Now, 0);
    script.give(&[]);
    script.take(&mut []);
    script.transaction(&mut []);
});
