//! A child that is killed when dropped, with all that it has forked.

use std::io::{self, PipeReader, PipeWriter};
use std::process::{Child, Command};

pub struct ProcessGroup(pub Child);

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        // What it forks would otherwise be left to the first process, which in a container may never wait for it.
        super::adopt_orphans();
        command.spawn().map(Self)
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process_group};
            let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        }
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Kills the group that a descendant has made for itself. Its parent must not have waited for it, or the id may be
/// another's by now.
pub fn kill_group(id: i32) {
    #[cfg(unix)]
    if let Some(id) = rustix::process::Pid::from_raw(id.max(0)).filter(|id| !id.is_init()) {
        let _ = rustix::process::kill_process_group(id, rustix::process::Signal::KILL);
    }
    #[cfg(not(unix))]
    let _ = id;
}

/// Waits for those of a killed group that have become this process's children, as their parents have gone.
pub fn reap_group(id: i32) {
    #[cfg(unix)]
    if let Some(id) = rustix::process::Pid::from_raw(id.max(0)) {
        while rustix::process::waitpgid(id, rustix::process::WaitOptions::empty()).is_ok() {}
    }
    #[cfg(not(unix))]
    let _ = id;
}

/// The other ends of two pipes, which any program that is started inherits until this is dropped.
pub struct InheritedPipes {
    _ends: (PipeReader, PipeWriter),
    /// The descriptors that it reads from and writes to.
    pub numbers: [i32; 2],
}

/// A way to write to a program that is about to be started, and one to read from it, besides its standard streams.
#[cfg(unix)]
pub fn pipes_to_child() -> io::Result<(PipeWriter, PipeReader, InheritedPipes)> {
    use rustix::io::{FdFlags, fcntl_setfd};
    use std::os::fd::AsRawFd;

    let ((its_input, to_it), (from_it, its_output)) = (io::pipe()?, io::pipe()?);
    fcntl_setfd(&its_input, FdFlags::empty())?;
    fcntl_setfd(&its_output, FdFlags::empty())?;
    let inherited = InheritedPipes {
        numbers: [its_input.as_raw_fd(), its_output.as_raw_fd()],
        _ends: (its_input, its_output),
    };
    Ok((to_it, from_it, inherited))
}

#[cfg(not(unix))]
pub fn pipes_to_child() -> io::Result<(PipeWriter, PipeReader, InheritedPipes)> {
    Err(io::ErrorKind::Unsupported.into())
}
