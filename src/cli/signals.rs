//! Signals, as shells expect a program to take them: it saves its work, and then dies of the
//! signal.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicI64, Ordering::SeqCst};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::low_level::{emulate_default_handler, register};

/// `timeout`, systemd and a closing terminal each send two signals in a row, which mean no more
/// than one.
const ECHO_MILLISECONDS: i64 = 300;

/// The first signal that was caught, and when.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
static CAUGHT_AT: AtomicI64 = AtomicI64::new(i64::MAX);

static HAS_NOTHING_TO_SAVE: AtomicBool = AtomicBool::new(false);

/// From here on, SIGINT, SIGTERM and SIGHUP set `stop`, unless whoever started the program has them
/// ignored.
pub(super) fn catch(stop: &Arc<AtomicBool>, second_is_fatal: bool) -> io::Result<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(|&signal| !is_ignored(signal))
    {
        let stop = Arc::clone(stop);
        let handler = move || {
            let now = milliseconds();
            let is_second =
                now.saturating_sub(CAUGHT_AT.fetch_min(now, SeqCst)) > ECHO_MILLISECONDS;
            if (is_second && second_is_fatal) || HAS_NOTHING_TO_SAVE.load(SeqCst) {
                let _ = emulate_default_handler(signal);
            }
            let _ = CAUGHT.compare_exchange(0, signal, SeqCst, SeqCst);
            stop.store(true, SeqCst);
        };
        // SAFETY: the handler uses only atomics, `clock_gettime` and `emulate_default_handler`,
        // which are all async-signal-safe, and it cannot panic.
        unsafe { register(signal, handler) }?;
    }
    Ok(())
}

/// From here on, a signal ends the process at once, even while it waits for room in a pipe.
pub(super) fn stop_catching() {
    HAS_NOTHING_TO_SAVE.store(true, SeqCst);
}

/// Turns a write past `ulimit -f` from a core dump into an error.
pub(super) fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}

/// If a signal was caught, ends the process by it. A shell goes on with its loop after any mere
/// exit code.
pub(super) fn die_if_caught() {
    let signal = CAUGHT.load(SeqCst);
    if signal != 0 {
        let _ = emulate_default_handler(signal);
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only writes the
    // current one into it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

fn milliseconds() -> i64 {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    now.tv_sec * 1000 + now.tv_nsec / 1_000_000
}
