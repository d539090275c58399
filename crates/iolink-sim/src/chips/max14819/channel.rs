//! One channel: its state and its registers.

use super::Common;
use super::fifo::{RxFifo, Slot, TxFifo};
use super::framer::{Exchange, Phase};
use super::line::Stage;
use super::regs::*;
use super::supply::Supply;
use super::wake::Search;
use crate::ViolationKind;
use crate::model::Context;

/// The timers of a channel.
#[derive(Clone, Copy, Debug)]
pub enum Timer {
    /// The end of the framer's present phase.
    Phase,
    Cycle,
    /// The blanking or retry time of C/Q.
    Overload,
    /// The return to SIO after a failed EstCom.
    SioHold,
    /// The filter on L+En.
    SupplyEnable,
    /// The blanking or retry time of L+.
    SupplyLimit,
}

impl Timer {
    pub const ALL: [Self; 6] = [
        Self::Phase,
        Self::Cycle,
        Self::Overload,
        Self::SioHold,
        Self::SupplyEnable,
        Self::SupplyLimit,
    ];
}

#[derive(Debug, Default)]
pub struct Channel {
    /// ComRt and CycleTmrEn; the other bits follow from the state.
    pub cq_ctrl: u8,
    pub cq_err: u8,
    pub msg_ctrl: u8,
    pub chan_stat: u8,
    pub cq_cfg: u8,
    pub cycl_tmr: u8,
    pub device_dly: u8,
    pub trig_assgn: u8,
    pub lp_cnfg: u8,
    pub io_st_cfg: u8,
    pub tx: TxFifo,
    pub rx: RxFifo,
    /// RxFIFOLvl still shows its power-on value of 1.
    pub level_is_one: bool,
    /// The bytes that the open SPI transaction has written to the transmit FIFO.
    pub written: usize,
    /// The message that the open transaction writes was destroyed.
    pub discarding: bool,
    pub phase: Phase,
    pub exchange: Exchange,
    /// A start waits for the framer.
    pub start_pending: bool,
    pub search: Option<Search>,
    pub stage: Stage,
    pub supply: Supply,
}

impl Channel {
    /// A register's value without side effects; `register` is channel A's address.
    pub fn peek(&self, register: u8) -> u8 {
        let flag = |set: bool, bit: u8| if set { bit } else { 0 };
        match register {
            RX_FIFO_LVL => self.rx.level().max(self.level_is_one.into()),
            CQ_CTRL => {
                let searching = self.search.is_some();
                self.cq_ctrl
                    | flag(searching, EST_COM)
                    | flag(!searching && self.phase.is_wake_up(), WU_PULS)
            }
            CQ_ERR => self.cq_err,
            MSG_CTRL => self.msg_ctrl,
            CHAN_STAT => self.chan_stat,
            CQ_CFG => self.cq_cfg,
            CYCL_TMR => self.cycl_tmr,
            DEVICE_DLY => self.device_dly,
            TRIG_ASSGN => self.trig_assgn,
            LP_CNFG => self.lp_cnfg,
            IO_ST_CFG => self.io_st_cfg,
            _ => 0,
        }
    }
}

/// A channel at work, with the rest of the chip and the world at hand.
pub struct Port<'a, 'w> {
    pub n: usize,
    pub ch: &'a mut Channel,
    pub chip: &'a mut Common,
    pub cx: &'a mut Context<'w>,
}

impl Port<'_, '_> {
    fn id(&self, timer: Timer) -> usize {
        timer as usize * 2 + self.n
    }

    pub fn set_timer(&mut self, timer: Timer, delay_ns: u64) {
        self.cx.set_timer(self.id(timer), delay_ns);
    }

    pub fn cancel(&mut self, timer: Timer) {
        self.cx.cancel_timer(self.id(timer));
    }

    pub fn running(&self, timer: Timer) -> bool {
        self.cx.timer_running(self.id(timer))
    }

    pub fn timer(&mut self, timer: Timer) {
        match timer {
            Timer::Phase => self.phase_over(),
            Timer::Cycle => self.cycle(),
            Timer::Overload => self.overload_timer(),
            Timer::SioHold => self.update_line(),
            Timer::SupplyEnable => self.switch_supply(),
            Timer::SupplyLimit => self.supply_timer(),
        }
    }

    pub fn violation(&mut self, kind: ViolationKind, what: &str) {
        self.cx
            .violation(kind, format_args!("channel {}: {what}", ["A", "B"][self.n]));
    }

    pub fn framer_enabled(&self) -> bool {
        self.ch.chan_stat & FRAMER_EN != 0
    }

    /// Sets this channel's copy of a bit of Interrupt.
    pub fn interrupt(&mut self, bit: u8) {
        self.chip.interrupt |= bit << self.n;
    }

    /// Sets bits of CQErr, with their interrupts.
    pub fn error(&mut self, bits: u8) {
        let masked = if self.chip.readings.errors_interrupt_once {
            self.ch.cq_err
        } else {
            0
        };
        self.ch.cq_err |= bits;
        if bits & !masked & 0xF0 != 0 {
            self.interrupt(TX_ERROR);
        }
        if bits & !masked & 0x0F != 0 {
            self.interrupt(RX_ERROR);
        }
    }

    /// Sets or clears a real-time bit of ChanStat, and latches its rise.
    pub fn status(&mut self, bit: u8, set: bool) {
        if !set {
            self.ch.chan_stat &= !bit;
        } else if self.ch.chan_stat & bit == 0 {
            self.ch.chan_stat |= bit | bit << 3;
            self.chip.interrupt |= STATUS_INT;
        }
    }

    pub fn reset(&mut self) {
        self.cx.abort_send(self.n);
        for timer in Timer::ALL {
            self.cancel(timer);
        }
        self.reset_rx_fifo();
        // L+ is off, so UVL+ is set; the reset value of the two latched L+ flags is undefined.
        let undefined = self.cx.random() as u8 & (LP_CLIM | UV_LP) << 3;
        *self.ch = Channel {
            chan_stat: UV_LP | undefined,
            level_is_one: self.n == 0 && self.chip.readings.level_a_resets_to_one,
            ..Channel::default()
        };
        self.update_supply();
        self.update_line();
    }

    pub fn read(&mut self, register: u8) -> u8 {
        let value = self.ch.peek(register);
        match register {
            TX_RX_DATA => return self.read_fifo(),
            RX_FIFO_LVL => return self.read_level(value),
            CQ_ERR => self.ch.cq_err = 0,
            CHAN_STAT => self.ch.chan_stat &= !CHAN_LATCHED,
            DEVICE_DLY => self.ch.device_dly &= !DELAY_ERR,
            _ => {}
        }
        value
    }

    fn read_fifo(&mut self) -> u8 {
        self.chip.interrupt &= !(RX_DATA_RDY << self.n);
        match self.ch.rx.pop() {
            Some(Slot::Count(count)) => self.cx.reported_count(count),
            Some(Slot::Octet(octet)) => octet,
            None => self.cx.random() as u8,
        }
    }

    fn read_level(&mut self, mut level: u8) -> u8 {
        if self.chip.readings.level_wavers && self.ch.phase == Phase::Receiving {
            level = level.saturating_add_signed((self.cx.random() % 3) as i8 - 1);
        }
        self.cx.reported_count(level)
    }

    pub fn write(&mut self, register: u8, value: u8) {
        let merge = |old: u8, writable: u8| old & !writable | value & writable;
        match register {
            TX_RX_DATA => self.load(value),
            CQ_CTRL => self.write_cq_ctrl(value),
            CHAN_STAT if value & RST != 0 => self.reset(),
            CHAN_STAT => {
                if self.framer_enabled() && value & FRAMER_EN == 0 {
                    self.disable_framer();
                }
                self.ch.chan_stat = merge(self.ch.chan_stat, FRAMER_EN);
            }
            CYCL_TMR => self.ch.cycl_tmr = value,
            DEVICE_DLY => self.ch.device_dly = merge(self.ch.device_dly, !DELAY_ERR),
            TRIG_ASSGN => self.ch.trig_assgn = value & (0xF0 | TRIG_EN),
            LP_CNFG => self.write_lp_cnfg(value),
            MSG_CTRL => self.ch.msg_ctrl = value,
            CQ_CFG => self.ch.cq_cfg = value,
            IO_ST_CFG => self.ch.io_st_cfg = merge(self.ch.io_st_cfg, !(DI_LEVEL | CQ_LEVEL)),
            _ => {}
        }
        if matches!(register, MSG_CTRL | CQ_CFG | IO_ST_CFG) {
            self.update_line();
        }
    }

    fn write_cq_ctrl(&mut self, value: u8) {
        self.ch.cq_ctrl = value & (COM_RT | CYCLE_TMR_EN);
        if value & CYCLE_TMR_EN == 0 {
            self.cancel(Timer::Cycle);
            self.ch.start_pending = false;
        }
        if value & TX_FIFO_RST != 0 {
            self.ch.tx.clear();
        }
        if value & RX_FIFO_RST != 0 {
            self.reset_rx_fifo();
            self.stop_receiving();
        }
        if value & EST_COM != 0 {
            self.establish();
        } else if self.ch.search.is_some() && self.chip.readings.estcom_can_be_cancelled {
            self.abort();
        }
        if value & WU_PULS != 0 {
            self.request_pulse();
        }
        if value & CQ_SEND != 0 {
            self.start();
        }
    }

    fn reset_rx_fifo(&mut self) {
        self.ch.rx.clear();
        self.ch.level_is_one = false;
        if !self.chip.readings.fifo_reset_keeps_ready {
            self.chip.interrupt &= !(RX_DATA_RDY << self.n);
        }
    }

    fn disable_framer(&mut self) {
        self.cancel(Timer::Cycle);
        self.ch.tx.clear();
        self.reset_rx_fifo();
        if self.framer_busy() {
            self.abort();
        }
    }
}
