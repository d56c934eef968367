//! On Unix, how much memory is free.

use std::path::Path;

/// Where a version of Linux's control groups is mounted, and what it calls its figures.
struct Hierarchy {
    mount: &'static str,
    /// Its name in `/proc/self/cgroup`.
    controller: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The line of `memory.stat` for cached files that count as used, but give way.
    reclaimable: &'static str,
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy {
        mount: "sys/fs/cgroup",
        controller: "",
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        reclaimable: "inactive_file ",
    },
    Hierarchy {
        mount: "sys/fs/cgroup/memory",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        reclaimable: "total_inactive_file ",
    },
];

/// The bytes that new processes could use without swapping, within a container's limit. `None` where nothing says.
pub fn available_memory() -> Option<u64> {
    if cfg!(target_os = "macos") {
        let report = crate::base::child::command("/usr/bin/vm_stat")
            .output()
            .ok()?;
        return in_vm_stat(&String::from_utf8_lossy(&report.stdout));
    }
    on_linux(Path::new("/"))
}

fn on_linux(root: &Path) -> Option<u64> {
    let kibibytes = number_after(&read(&root.join("proc/meminfo")), "MemAvailable:");
    let groups = read(&root.join("proc/self/cgroup"));
    let in_groups = HIERARCHIES
        .iter()
        .filter_map(|hierarchy| hierarchy.available(root, &groups));
    in_groups
        .chain(kibibytes.map(|count| count.saturating_mul(1024)))
        .min()
}

impl Hierarchy {
    /// Every group above this process binds it too. A container may see its own group as the topmost.
    fn available(&self, root: &Path, groups: &str) -> Option<u64> {
        let own = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
            controllers
                .split(',')
                .any(|name| name == self.controller)
                .then_some(path)
        });
        let folders = Path::new(own.unwrap_or_default()).ancestors();
        folders
            .filter_map(|group| self.left_in(&root.join(self.mount).join(group)))
            .min()
    }

    fn left_in(&self, group: &Path) -> Option<u64> {
        let figure = |file: &str, label| number_after(&read(&group.join(file)), label);
        let limit = self
            .limits
            .iter()
            .filter_map(|file| figure(file, ""))
            .min()?;
        let reclaimable = figure("memory.stat", self.reclaimable).unwrap_or(0);
        let used = figure(self.usage, "")
            .unwrap_or(0)
            .saturating_sub(reclaimable);
        Some(limit.saturating_sub(used))
    }
}

fn in_vm_stat(report: &str) -> Option<u64> {
    let page_size = number_after(report.split_once('(')?.1, "page size of")?;
    let kinds = ["Pages free:", "Pages inactive:", "Pages speculative:"];
    let pages: Option<u64> = kinds
        .into_iter()
        .map(|kind| number_after(report, kind))
        .sum();
    pages?.checked_mul(page_size)
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The number on the first line that begins with `label`.
fn number_after(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace()
        .next()?
        .trim_end_matches('.')
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_files(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let machine = ("proc/meminfo", "MemTotal: 900 kB\nMemAvailable:   100 kB\n");
        for (path, text) in files.iter().chain([&machine]) {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        on_linux(root.path())
    }

    #[test]
    fn the_tightest_group_above_counts_with_what_it_already_uses() {
        assert_eq!(with_files(&[]), Some(102_400));
        let nested = [
            ("proc/self/cgroup", "0::/jobs/build/step\n"),
            ("sys/fs/cgroup/jobs/build/step/memory.max", "max\n"),
            ("sys/fs/cgroup/jobs/build/memory.max", "5000\n"),
            ("sys/fs/cgroup/jobs/memory.max", "9000\n"),
            ("sys/fs/cgroup/jobs/memory.current", "8000\n"),
            (
                "sys/fs/cgroup/jobs/memory.stat",
                "anon 6000\ninactive_file 2000\n",
            ),
        ];
        assert_eq!(with_files(&nested), Some(3000));
    }

    #[test]
    fn an_older_container_sees_its_own_group_at_the_top() {
        let files = [
            (
                "proc/self/cgroup",
                "5:cpu,cpuacct:/\n4:memory:/docker/ab12\n",
            ),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "5000\n"),
            (
                "sys/fs/cgroup/memory/memory.stat",
                "inactive_file 1\ntotal_inactive_file 500\n",
            ),
        ];
        assert_eq!(with_files(&files), Some(4500));
    }

    #[test]
    fn macos_counts_the_pages_that_it_can_hand_out() {
        let report = "Mach Virtual Memory Statistics: (page size of 16384 bytes)\n\
            Pages free:      7.\nPages active:    900.\nPages inactive:  40.\nPages speculative:  3.\n";
        assert_eq!(in_vm_stat(report), Some(50 * 16384));
        assert_eq!(in_vm_stat(""), None);
    }
}
