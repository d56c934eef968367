//! Releases of SBCL. Each is a script in the real layout, which says its version and starts the machine's SBCL.

use std::io::Write;

use sha2::Digest;

use super::library::tar_of;
use super::project::Project;

pub const SBCL_DOWNLOADS: &str = "https://github.com/roswell/sbcl_bin/releases/download";

/// This machine, as the archives' names have it.
pub fn sbcl_platform() -> String {
    let processor = if cfg!(target_arch = "aarch64") {
        "arm64"
    } else {
        "x86-64"
    };
    let system = if cfg!(target_os = "macos") {
        "darwin"
    } else {
        "linux"
    };
    format!("{processor}-{system}")
}

pub fn sbcl_url(version: &str, platform: &str) -> String {
    format!("{SBCL_DOWNLOADS}/{version}/sbcl-{version}-{platform}-binary.tar.bz2")
}

pub fn sbcl_archive(program: &str) -> Vec<u8> {
    let files = [
        ("top/src/runtime/sbcl", program),
        ("top/src/runtime/gc.c", "not needed"),
        ("top/src/runtime/sbcl.mk", "CC=cc"),
        ("top/output/sbcl.core", "a core"),
        ("top/obj/sbcl-home/contrib/asdf.fasl", "a contrib"),
    ];
    let mut packed = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let tar = tar_of(files.map(|(path, content)| (path, content.as_bytes())));
    packed.write_all(&tar).unwrap();
    packed.finish().unwrap()
}

impl Project {
    /// Makes `version` the newest. The Lisp has it in the variable `FETCHED`, and each start is noted in `~/starts`.
    pub fn publish_sbcl(&self, version: &str) {
        let real = which::which("sbcl").expect("the tests need `sbcl`; see `tests/run`");
        let program = format!(
            "#!/bin/sh\necho \"$0\" >>\"$HOME/starts\"\n\
             if [ \"$1\" = --version ]; then echo SBCL {version}.roswell; exit; fi\n\
             FETCHED={version} exec '{}' \"$@\"\n",
            real.display()
        );
        let platform = sbcl_platform();
        let url = sbcl_url(version, &platform);
        self.server.serve(&url, sbcl_archive(&program));
        let (processor, system) = platform.rsplit_once('-').unwrap();
        let index =
            format!("os\tarch\tversion\tvariant\turi\n{system}\t{processor}\t{version}\t\t{url}");
        (self.server).serve(&format!("{SBCL_DOWNLOADS}/files/sbcl-bin_uri.tsv"), index);
    }

    /// Has GitHub's API list these archives of `version`, with their sums.
    pub fn publish_sbcl_sums(&self, version: &str, archives: &[(&str, &[u8])]) {
        let assets = archives.iter().map(|(platform, bytes)| {
            let name = format!("sbcl-{version}-{platform}-binary.tar.bz2");
            let digest = format!("sha256:{}", hex::encode(sha2::Sha256::digest(bytes)));
            serde_json::json!({"name": name, "size": bytes.len(), "digest": digest})
        });
        self.server.serve(
            &format!("https://api.github.com/repos/roswell/sbcl_bin/releases/tags/{version}"),
            serde_json::json!({"assets": Vec::from_iter(assets)}).to_string(),
        );
    }

    /// With only a shell and a few of its tools on `PATH`.
    pub fn without_sbcl(&self) -> Self {
        let tools = self.home.join("tools");
        std::fs::create_dir_all(&tools).unwrap();
        for name in ["sh", "env", "cat", "mkdir", "uname"] {
            let _ = super::symlink(which::which(name).unwrap(), tools.join(name));
        }
        self.with("PATH", tools)
    }
}
