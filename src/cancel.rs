//! Ends a search early, by unwinding from a checkpoint, as the salsa framework does.
//!
//! A search that may be cancelled runs on a thread pool of its own, whose threads know its flag.

use std::cell::OnceCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Diagnostic, ErrorKind, Result};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

struct Cancelled;

/// Belongs in every loop that may run for longer than a pass over the terms.
#[inline]
pub(crate) fn checkpoint() {
    if FLAG.with(|flag| flag.get().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        panic::resume_unwind(Box::new(Cancelled));
    }
}

/// Does `work`, unless the flag is set before its last checkpoint.
pub(crate) fn unless_cancelled<T: Send>(
    flag: Option<&Arc<AtomicBool>>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let Some(flag) = flag.cloned() else { return work() };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads())
        .stack_size(8 << 20)
        .start_handler(move |_| FLAG.with(|own| _ = own.set(Arc::clone(&flag))))
        .build()
        .map_err(|cause| {
            Diagnostic::new(format!("cannot start the threads of a search: {cause}")).with_kind(ErrorKind::Io)
        })?;
    let checked = || {
        checkpoint();
        work()
    };
    match panic::catch_unwind(AssertUnwindSafe(|| pool.install(checked))) {
        Ok(result) => result,
        Err(payload) if payload.is::<Cancelled>() => {
            Err(Diagnostic::new("the search was cancelled").with_kind(ErrorKind::Cancelled).into())
        }
        Err(payload) => panic::resume_unwind(payload),
    }
}
