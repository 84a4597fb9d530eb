//! How much memory the system lets this process have.

use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// Where cgroups are mounted: version 2 alone or beside version 1, and version 1's memory
/// controller.
const UNIFIED_ROOTS: [&str; 2] = ["sys/fs/cgroup", "sys/fs/cgroup/unified"];
const MEMORY_ROOTS: [&str; 1] = ["sys/fs/cgroup/memory"];

/// The names that one version of cgroups gives its files, and the entries of `memory.stat`.
struct Names {
    limits: &'static [&'static str],
    usage: &'static str,
    cache: &'static str,
    /// tmpfs and shared memory, which count as cache but cannot be dropped.
    shared: &'static str,
}

const VERSION_1: Names = Names {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    cache: "total_cache",
    shared: "total_shmem",
};
/// Past `memory.high` a process is not killed, but slowed to a crawl.
const VERSION_2: Names = Names {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    cache: "file",
    shared: "shmem",
};

/// What the machine and each cgroup above this process have free. The page cache counts as free.
pub(super) fn free_memory() -> usize {
    // A system that does not tell gets no limit.
    let machine = memory()
        .filter(|system| system.total_memory() > 0)
        .map(|system| system.available_memory() as usize);
    machine
        .into_iter()
        .chain(free_in_cgroups(Path::new("/")))
        .min()
        .unwrap_or(usize::MAX)
}

/// All the memory that the machine has.
pub(crate) fn machine_memory() -> usize {
    memory().map_or(0, |system| system.total_memory() as usize)
}

fn memory() -> Option<sysinfo::System> {
    let memory = sysinfo::RefreshKind::nothing()
        .with_memory(sysinfo::MemoryRefreshKind::nothing().with_ram());
    sysinfo::System::new_with_specifics(memory).ok()
}

/// What `ulimit -v` and `ulimit -d` leave, if either is set.
pub(crate) fn free_address_space() -> Option<usize> {
    let left = |(resource, key)| {
        let limit = getrlimit(resource).current? as usize;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        Some(limit.saturating_sub(1024 * entry(&status, key)))
    };
    [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")]
        .into_iter()
        .filter_map(left)
        .min()
}

/// The least that is left under the limit of this process's cgroup, or of any above it, whose use
/// includes its siblings'.
fn free_in_cgroups(system: &Path) -> Option<usize> {
    let memberships = std::fs::read_to_string(system.join("proc/self/cgroup")).ok()?;
    let free_above = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (roots, names): (&[&str], _) = match controllers {
            "" => (&UNIFIED_ROOTS, &VERSION_2),
            _ if controllers.split(',').any(|name| name == "memory") => (&MEMORY_ROOTS, &VERSION_1),
            _ => return None,
        };
        // In a container the first folders of the path are missing, and the root is its own cgroup.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        let folders =
            groups.flat_map(|group| roots.iter().map(move |root| system.join(root).join(group)));
        folders.filter_map(|folder| free_in(&folder, names)).min()
    };
    memberships.lines().filter_map(free_above).min()
}

fn free_in(cgroup: &Path, names: &Names) -> Option<usize> {
    let text = |name: &str| std::fs::read_to_string(cgroup.join(name)).unwrap_or_default();
    let number = |name: &str| text(name).trim().parse::<usize>().ok();
    // For no limit, version 2 writes "max", and version 1 a huge number.
    let limit = names
        .limits
        .iter()
        .filter_map(|name| number(name))
        .min()
        .filter(|&limit| limit < 1 << 62)?;
    let statistics = text("memory.stat");
    let droppable = entry(&statistics, names.cache)
        .saturating_sub(entry(&statistics, names.shared))
        + entry(&statistics, "slab_reclaimable");
    Some(limit.saturating_sub(number(names.usage).unwrap_or(0).saturating_sub(droppable)))
}

/// The number after `key` in a text of such lines, or 0.
fn entry(text: &str, key: &str) -> usize {
    let number = |line: &str| {
        let mut words = line.split_whitespace();
        (words.next() == Some(key)).then(|| words.next()?.parse().ok())?
    };
    text.lines().find_map(number).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn free_given(membership: &str, files: &[(&str, &str)]) -> Option<usize> {
        let system = tempfile::tempdir().unwrap();
        let files = files
            .iter()
            .map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text));
        for (name, text) in files.chain([("proc/self/cgroup".into(), membership)]) {
            std::fs::create_dir_all(system.path().join(&name).parent().unwrap()).unwrap();
            std::fs::write(system.path().join(name), text).unwrap();
        }
        free_in_cgroups(system.path())
    }

    #[test]
    fn version_1_counts_siblings_and_tmpfs_but_not_the_page_cache() {
        let free = |statistics| {
            let files = [
                ("memory/job/memory.limit_in_bytes", "1000\n"),
                ("memory/job/memory.usage_in_bytes", "900\n"),
                ("memory/job/memory.stat", statistics),
                (
                    "memory/job/step/memory.limit_in_bytes",
                    "9223372036854771712\n",
                ),
                ("memory/job/step/memory.usage_in_bytes", "0\n"),
            ];
            free_given("5:pids:/\n4:cpu,memory:/job/step\n0::/\n", &files)
        };
        assert_eq!(free("total_cache 0\n"), Some(100));
        assert_eq!(free("cache 1\ntotal_cache 800\ntotal_shmem 0\n"), Some(900));
        assert_eq!(free("total_cache 800\ntotal_shmem 700\n"), Some(200));
    }

    #[test]
    fn version_2_heeds_the_tightest_of_max_and_high_at_any_level() {
        let mut files = vec![
            ("pod/app/memory.max", "max\n"),
            ("pod/app/memory.current", "50\n"),
        ];
        assert_eq!(free_given("0::/pod/app\n", &files), None);
        files.push(("pod/app/memory.high", "700\n"));
        assert_eq!(free_given("0::/pod/app\n", &files), Some(650));
        files.extend([
            ("memory.max", "1000\n"),
            ("memory.current", "900\n"),
            ("memory.stat", "file_dirty 7\nfile 300\nshmem 100\n"),
        ]);
        assert_eq!(free_given("0::/pod/app\n", &files), Some(300));
        assert_eq!(free_given("0::/as/the/host/calls/it\n", &files), Some(300));
    }
}
