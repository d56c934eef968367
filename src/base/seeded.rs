//! The configuration of every property test.

use proptest::test_runner::{Config, RngSeed};

/// A fixed seed, so that a failure is the same on every machine.
pub fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x716c_6f74),
        failure_persistence: None,
        ..Config::default()
    }
}
