//! Expected values come from the standard's tables and from recorded traffic.

mod driver;
mod frames;
mod page;
mod pass_through;
mod sequences;
mod time;

fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(0x52),
        failure_persistence: None,
        ..Default::default()
    }
}
