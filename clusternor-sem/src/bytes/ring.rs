//! A buffer that the kernel fills in the background. This is the crate's only `unsafe`.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::Range;

use memmap2::{MmapMut, MmapRaw};

/// The most reads in flight on one ring.
pub(crate) const DEPTH: usize = 128;

/// Page-aligned memory, with an io_uring that reads into it where the system has one.
pub(crate) struct Ring {
    memory: MmapRaw,
    #[cfg(target_os = "linux")]
    uring: Option<io_uring::IoUring>,
    /// The parts of the memory that belong to the kernel, by their reads' tokens.
    lent: HashMap<u64, Range<usize>>,
}

impl Ring {
    pub(crate) fn new(bytes: usize) -> io::Result<Self> {
        let memory = MmapMut::map_anon(bytes)?;
        // Huge pages make a direct read cheaper to set up; without them it still works.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self {
            memory: memory.into(),
            #[cfg(target_os = "linux")]
            uring: None,
            lent: HashMap::new(),
        })
    }

    pub(crate) fn in_flight(&self) -> usize {
        self.lent.len()
    }

    /// A part of the memory into which no read is in flight.
    pub(crate) fn bytes(&mut self, part: Range<usize>) -> &mut [u8] {
        assert!(part.start <= part.end && part.end <= self.memory.len());
        assert!(
            self.lent
                .values()
                .all(|lent| lent.end <= part.start || part.end <= lent.start)
        );
        // SAFETY: the part lies in the mapping, the kernel is not writing to it, and no read can
        // start while `self` is borrowed.
        unsafe {
            std::slice::from_raw_parts_mut(self.memory.as_mut_ptr().add(part.start), part.len())
        }
    }

    /// Waits out all reads, and forgets their results.
    pub(crate) fn drain(&mut self) -> io::Result<()> {
        while self.in_flight() > 0 {
            self.exchange(true)?;
        }
        Ok(())
    }
}

#[cfg(target_os = "linux")]
impl Ring {
    /// Sets up the io_uring, or tells why there is none.
    pub(crate) fn enable(&mut self) -> io::Result<()> {
        let uring = io_uring::IoUring::new(DEPTH as u32)?;
        let mut probe = io_uring::Probe::new();
        uring.submitter().register_probe(&mut probe)?;
        uring.submit()?;
        self.uring = Some(
            probe
                .is_supported(io_uring::opcode::Read::CODE)
                .then_some(uring)
                .ok_or(io::ErrorKind::Unsupported)?,
        );
        Ok(())
    }

    /// Queues a read, which the next [`exchange`](Self::exchange) sends. Fewer than [`DEPTH`] must
    /// be in flight.
    pub(crate) fn queue(&mut self, token: u64, file: &File, offset: u64, part: Range<usize>) {
        use std::os::fd::AsRawFd;

        assert!(
            part.start <= part.end
                && part.end <= self.memory.len()
                && !self.lent.contains_key(&token)
        );
        let target = self.memory.as_mut_ptr().wrapping_add(part.start);
        let length = part.len().min(1 << 30) as u32;
        let entry =
            io_uring::opcode::Read::new(io_uring::types::Fd(file.as_raw_fd()), target, length)
                .offset(offset);
        let uring = self.uring.as_mut().expect("the ring is enabled");
        // SAFETY: the target lies in the mapping. It stays in `lent` until the read completes, so
        // `bytes` does not hand it out and `drop` does not unmap it before then.
        unsafe { uring.submission().push(&entry.build().user_data(token)) }
            .expect("the queue has room");
        self.lent.insert(token, part);
    }

    /// Sends the queued reads, and returns those that have ended: at least one, if asked to `wait`.
    pub(crate) fn exchange(&mut self, wait: bool) -> io::Result<Vec<(u64, io::Result<usize>)>> {
        let uring = self.uring.as_mut().expect("the ring is enabled");
        match uring.submit_and_wait(wait.into()) {
            Err(error)
                if !matches!(
                    error.kind(),
                    io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock
                ) =>
            {
                return Err(error);
            }
            _ => {}
        }
        let ended = |entry: io_uring::cqueue::Entry| {
            self.lent.remove(&entry.user_data());
            (
                entry.user_data(),
                usize::try_from(entry.result())
                    .map_err(|_| io::Error::from_raw_os_error(-entry.result())),
            )
        };
        Ok(uring.completion().map(ended).collect())
    }
}

#[cfg(not(target_os = "linux"))]
impl Ring {
    pub(crate) fn enable(&mut self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn queue(&mut self, _token: u64, _file: &File, _offset: u64, _part: Range<usize>) {
        unreachable!("the ring cannot be enabled");
    }

    pub(crate) fn exchange(&mut self, _wait: bool) -> io::Result<Vec<(u64, io::Result<usize>)>> {
        unreachable!("the ring cannot be enabled");
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        if self.drain().is_err() {
            // The kernel may still write to the memory, so it must never be reused.
            let Ok(stand_in) = MmapMut::map_anon(0) else {
                std::process::abort()
            };
            std::mem::forget(std::mem::replace(&mut self.memory, stand_in.into()));
        }
    }
}
