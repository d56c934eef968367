//! Linux, macOS and other Unix systems.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::{Metadata, Permissions, TryLockError};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::SystemTime;

use fs_err::os::unix::fs::OpenOptionsExt;
use fs_err::{File, OpenOptions};
use rustix::process::{Pid, Resource, Signal, getrlimit, kill_process, setrlimit};

use super::Access;

pub const NULL_DEVICE: &str = "/dev/null";

pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

pub fn path_bytes(path: &Path) -> Cow<'_, [u8]> {
    path.as_os_str().as_bytes().into()
}

/// Creates a file that must not exist yet, so that no link is ever written through.
pub fn create_new(path: &Path, executable: bool) -> io::Result<File> {
    OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(if executable { 0o777 } else { 0o666 })
        .open(path)
}

pub fn is_executable(metadata: &Metadata) -> bool {
    metadata.mode() & 0o100 != 0
}

/// Whether the disk that holds `folder` keeps what it is told of that. If it cannot be tried, it does.
pub fn has_executable_bit(folder: &Path) -> bool {
    let keeps = |file: &std::fs::File, mode: u32| {
        let changed = file.set_permissions(Permissions::from_mode(mode));
        let found = changed.and_then(|()| file.metadata());
        found.is_ok_and(|found| found.mode() & 0o100 == mode & 0o100)
    };
    tempfile::tempfile_in(folder).map_or(true, |file| keeps(&file, 0o700) && keeps(&file, 0o600))
}

/// Lets the owner list and change a folder.
pub fn open_up_folder(path: &Path) -> io::Result<()> {
    fs_err::set_permissions(path, Permissions::from_mode(0o755))
}

pub fn remove_file(path: &Path) -> io::Result<()> {
    std::fs::remove_file(path)
}

/// Whether another program's open file may be the cause, so that waiting can help.
pub fn is_in_use(_: &io::Error) -> bool {
    false
}

pub fn set_modified(path: &Path, time: SystemTime) -> io::Result<()> {
    File::open(path)?.file().set_modified(time)
}

pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    fs_err::os::unix::fs::symlink(target, link)
}

/// Swaps two paths in one step, where the file system can.
pub fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
    }
    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    {
        let _ = (one, other);
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// The lock lasts as long as the handle.
pub fn lock_folder(
    folder: &Path,
    access: Access,
    before_waiting: impl FnOnce(),
) -> io::Result<std::fs::File> {
    let handle = std::fs::File::open(folder)?;
    let attempt = match access {
        Access::Shared => handle.try_lock_shared(),
        Access::Exclusive => handle.try_lock(),
    };
    match attempt {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            before_waiting();
            match access {
                Access::Shared => handle.lock_shared()?,
                Access::Exclusive => handle.lock()?,
            }
        }
        Err(TryLockError::Error(error)) => return Err(error),
    }
    Ok(handle)
}

/// The disk and the file on it: the same for two paths exactly when they lead to one file.
pub fn identity(path: &Path) -> Option<(u64, u64)> {
    let metadata = path.metadata().ok()?;
    Some((metadata.dev(), metadata.ino()))
}

/// Changes whenever the file or folder does, even if its modification time is put back.
pub fn change_marks(metadata: &Metadata) -> [i64; 5] {
    [
        metadata.size().cast_signed(),
        metadata.mtime(),
        metadata.mtime_nsec(),
        metadata.ctime(),
        metadata.ctime_nsec(),
    ]
}

/// The id of the process that started this one, where the system tells.
pub fn parent_process() -> Option<u32> {
    Some(std::os::unix::process::parent_id())
}

/// Differs after every restart of the machine. Empty where the system has no such thing.
pub fn boot_id() -> String {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default()
}

/// Becomes `command`, so that signals and the exit status need no forwarding. Returns only on failure.
pub fn become_command(command: &mut Command) -> io::Error {
    command.exec()
}

/// Has the program see `name` as its own, whichever file it is started from.
pub fn name_program(command: &mut Command, name: &Path) {
    command.arg0(name);
}

/// Raises the limit on open files to `wanted` if it is lower and may rise. Returns how many of them may be open.
pub fn allow_open_files(wanted: usize) -> usize {
    let (mut limit, wanted) = (getrlimit(Resource::Nofile), wanted as u64);
    let Some(current) = limit.current.filter(|current| *current < wanted) else {
        return wanted as usize;
    };
    let raised = limit.maximum.map_or(wanted, |most| most.min(wanted));
    limit.current = Some(raised);
    setrlimit(Resource::Nofile, limit).map_or(current, |()| raised) as usize
}

/// Where OpenSSL keeps the machine's authorities. `None` where the system has a store of its own.
pub fn certificate_folders() -> Option<Vec<PathBuf>> {
    let folders = openssl_probe::candidate_cert_dirs().map(Path::to_owned);
    (!cfg!(target_os = "macos")).then(|| folders.collect())
}

/// Keeps this process running when Ctrl-C or a closed terminal ends the one that started it.
pub fn outlive_interrupts() {
    let _ = rustix::process::setsid();
}

/// Ends a process and, where the system lists them, those that it has started.
pub fn end_family(id: u32) {
    let family = family(id).into_iter();
    family.for_each(|id| send_signal(id, Signal::KILL));
}

pub(super) fn family(id: u32) -> Vec<u32> {
    std::iter::once(id)
        .chain(children(id).into_iter().flat_map(family))
        .collect()
}

/// Linux lists them for each thread.
fn children(id: u32) -> Vec<u32> {
    let threads = std::fs::read_dir(format!("/proc/{id}/task"))
        .into_iter()
        .flatten()
        .flatten();
    let lists = threads.flat_map(|thread| std::fs::read_to_string(thread.path().join("children")));
    String::from_iter(lists)
        .split_whitespace()
        .flat_map(str::parse)
        .collect()
}

/// Makes a descendant whose parent has gone a child of this process, where the system can.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// Kills and reaps this process's children, where the system lists them. Nothing else may be waiting for those.
pub fn end_children_except(spared: &[u32]) {
    let mut seen = spared.to_vec();
    while let Some(id) = (children(std::process::id()).into_iter()).find(|id| !seen.contains(id)) {
        seen.push(id);
        // One that belongs to another user would be waited for for ever.
        if let Some(pid) = id.try_into().ok().and_then(Pid::from_raw)
            && kill_process(pid, Signal::KILL).is_ok()
        {
            let _ = rustix::process::waitpid(Some(pid), rustix::process::WaitOptions::empty());
        }
    }
}

/// From what `waitpid` gives.
pub fn exit_status(raw: i32) -> std::process::ExitStatus {
    std::os::unix::process::ExitStatusExt::from_raw(raw)
}

pub(super) fn send_signal(id: u32, signal: Signal) {
    if let Some(id) = id.try_into().ok().and_then(Pid::from_raw) {
        let _ = kill_process(id, signal);
    }
}

/// The same for a process that this one has started, and waits for it.
pub fn end_with_children(child: &mut Child) {
    end_family(child.id());
    let _ = child.wait();
}

/// The bytes that new processes could use without swapping, within a container's limit. `None` where nothing says.
pub fn available_memory() -> Option<u64> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};
    let (mut system, us) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    let nothing = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[us]), false, nothing);
    // A group's `free_memory` counts cached files as used, though they give way.
    let group = system.process(us).and_then(|us| us.cgroup_limits());
    let in_group = group.map_or(u64::MAX, |it| it.total_memory.saturating_sub(it.rss));
    (system.total_memory() > 0).then(|| system.available_memory().min(in_group))
}
