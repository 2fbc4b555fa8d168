//! How much memory the system lets this process take, for choosing defaults that stay within it.
//!
//! Beside the machine's own memory, three things can limit a process. Going over a resource limit (`RLIMIT_DATA`, `RLIMIT_AS`) makes
//! an allocation fail. Going over the limit of a control group (*cgroup*), which is how containers
//! are limited, gets the process killed. A limit that cannot be read counts as absent.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// The least of the process's limits on memory, in bytes, if it has any.
pub(crate) fn memory_limit() -> Option<u64> {
    // This takes several file reads, and options are made often, so it is read only once.
    static SYSTEM_LIMIT: LazyLock<Option<u64>> = LazyLock::new(|| system_limit(Path::new("/")));
    [*SYSTEM_LIMIT, data_limit(), address_space_left()].into_iter().flatten().min()
}

/// The lesser of the machine's memory and the limit of the cgroups. `root` is `/` outside tests.
fn system_limit(root: &Path) -> Option<u64> {
    let physical_kib = number_after("MemTotal:", &root.join("proc/meminfo"));
    physical_kib.map(|kib| kib.saturating_mul(1024)).into_iter().chain(cgroup_limit(root)).min()
}

fn data_limit() -> Option<u64> {
    #[cfg(unix)]
    return rustix::process::getrlimit(rustix::process::Resource::Data).current;
    #[cfg(not(unix))]
    None
}

/// What is left of the limit on address space, if there is one. Libraries, stacks and mapped files
/// count against that limit too, and in a host such as Python they may have taken most of it.
pub(crate) fn address_space_left() -> Option<u64> {
    #[cfg(all(unix, not(target_os = "openbsd")))]
    let limit = rustix::process::getrlimit(rustix::process::Resource::As).current;
    #[cfg(not(all(unix, not(target_os = "openbsd"))))]
    let limit = None::<u64>;
    let used_kib = || number_after("VmSize:", Path::new("/proc/self/status")).unwrap_or(0);
    limit.map(|limit| limit.saturating_sub(used_kib() * 1024))
}

/// The least limit on the process's cgroup and those above it.
///
/// A machine may have both versions of cgroups mounted, so both are looked at.
fn cgroup_limit(root: &Path) -> Option<u64> {
    // Other mounts may have names that are not UTF-8.
    let read = |path| Some(String::from_utf8_lossy(&fs::read(root.join(path)).ok()?).into_owned());
    let memberships = read("proc/self/cgroup")?;
    let mounts = read("proc/self/mountinfo")?;
    let mounts = mounts.lines().filter_map(CgroupMount::parse);
    mounts.filter_map(|mount| mount.limit(root, &memberships)).min()
}

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

impl Version {
    /// The process's cgroup in this version's hierarchy. `memberships` is `/proc/self/cgroup`,
    /// whose lines are `NUMBER:CONTROLLERS:PATH`. Version 2 lists no controllers.
    fn own_cgroup(self, memberships: &str) -> Option<&Path> {
        memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            let is_wanted = match self {
                Self::One => names_memory(controllers),
                Self::Two => controllers.is_empty(),
            };
            is_wanted.then_some(Path::new(path))
        })
    }

    /// The limits of the cgroup at `directory`. Version 1 has a huge number for "no limit", and
    /// version 2 the word `max`.
    fn limits_of(self, directory: &Path) -> [Option<u64>; 2] {
        let number = |label, file| number_after(label, &directory.join(file));
        match self {
            // The second includes the cgroups above, which a container cannot see.
            Self::One => [
                number("", "memory.limit_in_bytes"),
                number("hierarchical_memory_limit ", "memory.stat"),
            ],
            // A process over `memory.high` is not killed, but is slowed to a crawl.
            Self::Two => [number("", "memory.max"), number("", "memory.high")],
        }
    }
}

/// A mounted hierarchy of cgroups that can limit memory.
struct CgroupMount {
    version: Version,
    /// The cgroup that the mount point shows. In a container it is often the container's own.
    top_cgroup: PathBuf,
    mount_point: PathBuf,
}

impl CgroupMount {
    /// Reads a line of `/proc/self/mountinfo`, which has the form
    /// `ID PARENT DEVICE ROOT MOUNT_POINT ... - TYPE SOURCE OPTIONS`.
    fn parse(line: &str) -> Option<Self> {
        let (mount, file_system) = line.split_once(" - ")?;
        let version = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup", _, options] if names_memory(options) => Version::One,
            ["cgroup2", ..] => Version::Two,
            _ => return None,
        };
        // The kernel writes a space or a backslash in a path as an octal escape.
        let unescape = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\").into();
        let mut paths = mount.split(' ').skip(3).map(unescape);
        Some(Self { version, top_cgroup: paths.next()?, mount_point: paths.next()? })
    }

    /// The least limit from the process's own cgroup up to the top of the mount.
    fn limit(&self, root: &Path, memberships: &str) -> Option<u64> {
        let own = self.version.own_cgroup(memberships)?.strip_prefix(&self.top_cgroup).ok()?;
        // A process that was moved out of its cgroup namespace is not under this mount at all.
        if own.starts_with("..") {
            return None;
        }
        let top = root.join(self.mount_point.strip_prefix("/").ok()?);
        own.ancestors().flat_map(|cgroup| self.version.limits_of(&top.join(cgroup))).flatten().min()
    }
}

fn names_memory(comma_separated: &str) -> bool {
    comma_separated.split(',').any(|name| name == "memory")
}

/// The number that follows `label` on the first line of the file that starts with `label`.
fn number_after(label: &str, file: &Path) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    const V1: &str = "40 36 0:36 / /cg/memory rw shared:9 - cgroup cgroup rw,hugetlb,memory\n";
    const V1_CPU: &str = "37 36 0:33 / /cg/cpu rw - cgroup cgroup rw,cpu\n";
    const V2: &str = "46 36 0:42 / /cg rw,relatime - cgroup2 cgroup2 rw,nsdelegate\n";
    const V1_UNLIMITED: &str = "9223372036854771712\n";

    fn limit_with(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let proc = [("proc/self/cgroup", memberships), ("proc/self/mountinfo", mounts)];
        for (path, text) in proc.iter().chain(files) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        system_limit(root.path())
    }

    #[test]
    fn the_memory_of_the_machine_is_a_limit_too() {
        let machine = ("proc/meminfo", "MemTotal:        1048576 kB\nMemFree: 5 kB\n");
        assert_eq!(limit_with("", "", &[machine]), Some(1 << 30));
        assert_eq!(limit_with("0::/\n", V2, &[machine, ("cg/memory.max", "600\n")]), Some(600));
    }

    #[test]
    fn version_2_takes_the_least_limit_of_the_nested_cgroups() {
        let files = [
            ("cg/pod/memory.max", "700\n"),
            ("cg/pod/app/memory.max", "900\n"),
            ("cg/pod/app/a:b/memory.max", "max\n"),
            ("cg/pod/slow/memory.high", "500\n"),
            ("cg/other/memory.max", "1\n"),
        ];
        assert_eq!(limit_with("0::/pod/app/a:b\n", V2, &files), Some(700));
        assert_eq!(limit_with("0::/pod/slow\n", V2, &files), Some(500));
        assert_eq!(limit_with("0::/\n", V2, &files), None);
    }

    #[test]
    fn version_1_is_found_beside_other_controllers_and_version_2() {
        let files = [
            ("cg/memory/memory.limit_in_bytes", V1_UNLIMITED),
            ("cg/memory/job/memory.limit_in_bytes", "800\n"),
            ("cg/memory/job/step/memory.limit_in_bytes", V1_UNLIMITED),
            ("cg/memory/other/memory.limit_in_bytes", "1\n"),
            ("cg/cpu/job/memory.limit_in_bytes", "2\n"),
        ];
        let memberships = "5:cpu:/other\n4:hugetlb,memory:/job/step\n0::/\n";
        assert_eq!(limit_with(memberships, &[V1_CPU, V2, V1].concat(), &files), Some(800));
    }

    #[test]
    fn a_container_has_its_own_cgroup_at_the_mount_point() {
        let files = [("cg/memory.max", "600\n")];
        assert_eq!(limit_with("0::/\n", V2, &files), Some(600));
        assert_eq!(limit_with("0::/../elsewhere\n", V2, &files), None);

        // Without a namespace the process sees its whole path, and only the mount is cut short.
        let mount = r"40 36 0:36 /docker/a\134x2db /my\040cg ro - cgroup cgroup rw,memory";
        let files = [
            ("my cg/memory.limit_in_bytes", "400\n"),
            ("my cg/memory.stat", "cache 1\nhierarchical_memory_limit 300\n"),
        ];
        assert_eq!(limit_with(r"4:memory:/docker/a\x2db", mount, &files), Some(300));
    }

    #[test]
    fn missing_or_garbled_files_are_no_limit() {
        assert_eq!(cgroup_limit(tempfile::tempdir().unwrap().path()), None);
        assert_eq!(limit_with("?\n::\n", " - \n1 - cgroup2\n", &[]), None);
        assert_eq!(limit_with("0::/\n", V2, &[("cg/memory.max", "-1\n")]), None);
    }
}
