//! Windows. No link is ever made, since that takes a privilege that most users lack.

use std::borrow::Cow;
use std::fs::{Metadata, OpenOptions};
use std::io;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use fs_err::File;
use win32job::{ExtendedLimitInfo, Job};

use super::Access;

pub const NULL_DEVICE: &str = "NUL";

const ERROR_ACCESS_DENIED: i32 = 5;
const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_LOCK_VIOLATION: i32 = 33;
const FILE_SHARE_READ_AND_WRITE: u32 = 0x3;
const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x0400_0000;

/// A folder cannot be locked, so this file in it is held open instead.
const LOCK_FILE: &str = ".qlot-lock";
const LOCK_POLL_TIME: Duration = Duration::from_millis(50);
/// While its last holder's file is being deleted, access is denied just as it is in a read-only folder.
const LONGEST_DELETION: Duration = Duration::from_millis(500);

pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

pub fn path_bytes(path: &Path) -> Cow<'_, [u8]> {
    path.as_os_str().as_encoded_bytes().into()
}

pub fn create_new(path: &Path, _executable: bool) -> io::Result<File> {
    File::create_new(path)
}

pub fn is_executable(_: &Metadata) -> bool {
    false
}

pub fn has_executable_bit(_: &Path) -> bool {
    false
}

pub fn user_id() -> u32 {
    0
}

pub fn create_private_folder(_: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn make_file_private(_: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn copy_rights(model: &Metadata, file: &std::fs::File) -> io::Result<()> {
    file.set_permissions(model.permissions())
}

/// A new file takes its rights from its folder here.
pub fn give_to_owner_of(_folder: &Path, _path: &Path) {}

pub fn open_up_folder(path: &Path) -> io::Result<()> {
    allow_writing(path)
}

/// Also one that is read-only, as git's are, or a link to a folder.
pub fn remove_file(path: &Path) -> io::Result<()> {
    std::fs::remove_file(path).or_else(|error| match path.is_symlink() {
        true => std::fs::remove_dir(path).map_err(|_| error),
        false => allow_writing(path)
            .map_err(|_| error)
            .and_then(|()| std::fs::remove_file(path)),
    })
}

fn allow_writing(path: &Path) -> io::Result<()> {
    let mut permissions = path.metadata()?.permissions();
    #[expect(clippy::permissions_set_readonly_false, reason = "harmless on Windows")]
    permissions.set_readonly(false);
    std::fs::set_permissions(path, permissions)
}

pub fn is_in_use(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION)
    )
}

pub fn set_modified(path: &Path, time: SystemTime) -> io::Result<()> {
    let file = OpenOptions::new()
        .access_mode(FILE_WRITE_ATTRIBUTES)
        .open(path)?;
    file.set_modified(time)
}

pub fn symlink(_target: &Path, link: &Path) -> io::Result<()> {
    let message = format!("`{}` would have to be a link", link.display());
    Err(io::Error::new(io::ErrorKind::Unsupported, message))
}

pub fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn lock_folder(
    folder: &Path,
    access: Access,
    before_waiting: impl FnOnce(),
) -> io::Result<std::fs::File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true);
    match access {
        Access::Shared => options.share_mode(FILE_SHARE_READ_AND_WRITE),
        Access::Exclusive => options
            .share_mode(0)
            .custom_flags(FILE_FLAG_DELETE_ON_CLOSE),
    };
    let (mut before_waiting, mut last_held) = (Some(before_waiting), Instant::now());
    loop {
        let error = match options.open(folder.join(LOCK_FILE)) {
            Ok(handle) => return Ok(handle),
            Err(error) => error,
        };
        match error.raw_os_error() {
            Some(ERROR_SHARING_VIOLATION) => {
                last_held = Instant::now();
                if let Some(announce) = before_waiting.take() {
                    announce();
                }
            }
            Some(ERROR_ACCESS_DENIED) if last_held.elapsed() < LONGEST_DELETION => {}
            _ => return Err(error),
        }
        std::thread::sleep(LOCK_POLL_TIME);
    }
}

pub fn identity(path: &Path) -> Option<(u64, u64)> {
    let handle = winapi_util::Handle::from_path_any(path).ok()?;
    let file = winapi_util::file::information(handle).ok()?;
    Some((file.volume_serial_number(), file.file_index()))
}

/// Stable Rust has no time of last change here, so an edit whose time is put back shows only in the size.
pub fn change_marks(metadata: &Metadata) -> [i64; 5] {
    let attributes = metadata.file_attributes().into();
    [
        metadata.file_size(),
        metadata.last_write_time(),
        metadata.creation_time(),
        attributes,
        0,
    ]
    .map(u64::cast_signed)
}

pub fn parent_process() -> Option<u32> {
    None
}

pub fn boot_id() -> String {
    String::new()
}

/// A process cannot be replaced here, so this one waits for `command` and ends as it did.
pub fn become_command(command: &mut Command) -> io::Error {
    // Ctrl-C reaches every process of the console. A Lisp answers with its debugger, and must keep that console.
    let _ = ctrlc::set_handler(|| {});
    let job = job_that_ends_with_us();
    match command.status() {
        Err(error) => {
            std::mem::forget(job);
            error
        }
        Ok(status) => {
            // What the command has left running was meant to outlive it.
            if let Some(job) = &job {
                let _ = job.set_extended_limit_info(&ExtendedLimitInfo::new());
            }
            std::process::exit(status.code().unwrap_or(1))
        }
    }
}

/// An editor that kills this process means to kill the Lisp. Dropping the job would end this process too.
fn job_that_ends_with_us() -> Option<Job> {
    let job = Job::create().ok()?;
    let mut limits = ExtendedLimitInfo::new();
    limits.limit_kill_on_job_close();
    job.set_extended_limit_info(&limits).ok()?;
    job.assign_current_process().ok()?;
    Some(job)
}

pub fn available_memory() -> Option<u64> {
    None
}

pub fn allow_open_files(wanted: usize) -> usize {
    wanted
}

pub fn certificate_folders() -> Option<Vec<PathBuf>> {
    None
}

pub fn outlive_interrupts() {
    let _ = ctrlc::set_handler(|| {});
}

pub fn end_family(id: u32) {
    let _ = crate::base::child::command("taskkill")
        .args(["/f", "/t", "/pid", &id.to_string()])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
}

pub fn end_with_children(child: &mut Child) {
    end_family(child.id());
    let _ = child.kill();
    let _ = child.wait();
}

pub fn name_program(_: &mut Command, _: &Path) {}

/// Windows has no signal to pass on, so the guard ends the child.
pub struct GentleStop;

impl GentleStop {
    pub fn of(_: u32) -> Self {
        Self
    }
}

pub fn is_stopped() -> bool {
    false
}

pub fn end_if_stopped() {}

pub fn keep_statuses_of_children() {}

pub fn end_gently(id: u32, _: impl FnOnce() -> bool) {
    end_family(id);
}

pub fn adopt_orphans() {}

pub fn end_children_except(_: &[u32]) {}

pub fn exit_status(raw: i32) -> std::process::ExitStatus {
    std::os::windows::process::ExitStatusExt::from_raw(raw.cast_unsigned())
}
