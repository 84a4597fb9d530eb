//! When two names are one file.

use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use clusternor_io::folder_of;

/// The device and inode, which are the same under any name.
pub(super) type Identity = (u64, u64);

pub(super) fn identity(path: &Path) -> Option<Identity> {
    let path = if path == Path::new("-") {
        Path::new("/dev/stdin")
    } else {
        path
    };
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// One spelling of a file's path, though neither it nor its folder need exist.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let mut whole = std::env::current_dir().unwrap_or_default();
    for component in folder_of(path).components() {
        match component {
            Component::ParentDir => _ = whole.pop(),
            other => whole.push(other),
        }
        whole = whole.canonicalize().unwrap_or(whole);
    }
    whole.join(path.file_name().unwrap_or_default())
}
