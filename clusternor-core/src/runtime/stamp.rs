//! Notices that a file is no longer the one that was opened.

use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;

/// What the system said of a file when it was first opened. Check it after each read, and before
/// the bytes are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    device: u64,
    inode: u64,
    bytes: u64,
    modified: (i64, i64),
    /// The time of any change, which unlike `modified` no program can set back.
    changed: (i64, i64),
    /// The mode, owner, group and links. Changing them moves `changed` too, and is harmless.
    access: [u32; 4],
}

impl Stamp {
    /// The stamp of a file as it is now.
    pub fn of(file: &Metadata) -> Self {
        Self {
            device: file.dev(),
            inode: file.ino(),
            bytes: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
            access: [file.mode(), file.uid(), file.gid(), file.nlink() as u32],
        }
    }

    /// The file's length.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Numbers that are equal on two hosts only if they see the same file, as on a shared file
    /// system.
    pub fn identity(&self) -> [i64; 6] {
        [
            self.inode as i64,
            self.bytes as i64,
            self.modified.0,
            self.modified.1,
            self.changed.0,
            self.changed.1,
        ]
    }

    /// Fails, saying what happened, unless the file that `now` describes has the content that was
    /// stamped.
    pub fn check(&self, now: io::Result<Metadata>) -> io::Result<()> {
        let now = now?;
        let stamp = Self::of(&now);
        let event = if (stamp.device, stamp.inode) != (self.device, self.inode) {
            "replaced"
        } else if now.nlink() == 0 && self.access[3] > 0 {
            "replaced or removed"
        } else if stamp.bytes < self.bytes {
            "cut short"
        } else if stamp.bytes > self.bytes || stamp.modified != self.modified {
            "changed"
        } else if stamp.changed != self.changed && stamp.access == self.access {
            // A rewrite that sets the time back looks just like these.
            "changed, or else moved or given the mode or owner that it had,"
        } else {
            return Ok(());
        };
        Err(io::Error::other(format!(
            "it was {event} during the run; run again once nothing writes to it"
        )))
    }
}
