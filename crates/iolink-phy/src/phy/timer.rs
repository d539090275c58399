use crate::Instant;

/// The clock that an async runner reads and sleeps on.
#[allow(async_fn_in_trait)]
pub trait Timer {
    /// The present time.
    fn now(&self) -> Instant;

    /// Sleeps until `deadline`, or not at all if it is reached. Safe to cancel.
    async fn wait_until(&mut self, deadline: Instant);
}
