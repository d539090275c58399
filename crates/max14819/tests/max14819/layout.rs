//! The register types against the datasheet's map, for what the scripts do not reach.

use max14819::register::*;

#[test]
fn addresses() {
    let addresses = [
        TxRxData::ADDRESS,
        Interrupt::ADDRESS,
        InterruptEn::ADDRESS,
        RxFifoLvl::ADDRESS,
        CqCtrl::ADDRESS,
        CqErr::ADDRESS,
        MsgCtrl::ADDRESS,
        ChanStat::ADDRESS,
        LedCtrl::ADDRESS,
        Trigger::ADDRESS,
        CqCfg::ADDRESS,
        CyclTmr::ADDRESS,
        DeviceDly::ADDRESS,
        TrigAssgn::ADDRESS,
        LpCnfg::ADDRESS,
        IoStCfg::ADDRESS,
        DrvrCurrLim::ADDRESS,
        Clock::ADDRESS,
        Status::ADDRESS,
        RevId::ADDRESS,
    ];
    assert_eq!(
        addresses,
        [
            0, 2, 3, 4, 6, 8, 10, 12, 14, 15, 16, 18, 20, 22, 24, 26, 28, 29, 30, 31
        ]
    );
}

#[test]
fn flags_from_bit_7_down() {
    macro_rules! check {
        ($($register:ident: $names:literal,)*) => {$(
            let bits: Vec<_> = $names.split(' ').map(|name| $register::from_name(name).unwrap().bits()).collect();
            assert_eq!(bits, [128, 64, 32, 16, 8, 4, 2, 1]);
        )*};
    }
    check! {
        Interrupt: "STATUS WAKE_UP TX_ERROR_B TX_ERROR_A RX_ERROR_B RX_ERROR_A RX_READY_B RX_READY_A",
        InterruptEn: "STATUS WAKE_UP TX_ERROR_B TX_ERROR_A RX_ERROR_B RX_ERROR_A RX_READY_B RX_READY_A",
        CqErr: "TRANSMIT TX_CYCLE TX_CHECKSUM TX_SIZE RX_CHECKSUM RX_SIZE FRAME PARITY",
        ChanStat: "RESET_PORT FRAMER SUPPLY_LIMIT_LATCHED SUPPLY_LOW_LATCHED CQ_FAULT_LATCHED SUPPLY_LIMIT SUPPLY_LOW CQ_FAULT",
        LedCtrl: "LED2_B RX_ERROR_B LED1_B RX_READY_B LED2_A RX_ERROR_A LED1_A RX_READY_A",
        Status: "SHUTDOWN_LATCHED HOT_LATCHED VCC_LOCKOUT_LATCHED VCC_LOW_LATCHED SHUTDOWN HOT VCC_LOCKOUT VCC_LOW",
    }
}

#[test]
fn fields() {
    let cycle = CyclTmr::from_raw(0x6A);
    assert_eq!(
        (cycle.base(), cycle.multiplier()),
        (Ok(TimeBase::Us400), 42)
    );
    assert_eq!(CyclTmr::from_raw(0xC0).base(), Err(3));
    assert_eq!(CqCfg::from_raw(0x30).current(), PullCurrent::Ua150);
    let supply = LpCnfg::from_raw(0xC0);
    assert_eq!(
        (supply.retry(), supply.blanking()),
        (SupplyRetry::Ms10000, SupplyBlanking::Us5500)
    );
    let drivers = DrvrCurrLim::from_raw(0x16);
    assert_eq!(drivers.limit(), CqLimit::Ma100);
    assert_eq!(
        (drivers.blanking(), drivers.retry_time()),
        (CqBlanking::Us1000, CqRetry::Ms500)
    );
    let clock = Clock::from_raw(0x28);
    assert_eq!(
        (clock.missing(), clock.divider()),
        (true, ClockDivider::By1)
    );
    assert_eq!(RevId::from_raw(0xFE).id(), 0x0E);
}
