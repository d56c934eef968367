//! Has the loader compile its own parts, which a machine does once and no trial should pay for.

use std::io::Result;
use std::path::{Path, PathBuf};

use crate::machine::{Machine, Side, Site, copy_folder, error_with_log};

const NAME: &str = "qlot-survey-warm-up";

/// The loader compiles a part when it first needs it, so this takes a tiny library through every step of a trial.
pub fn run(site: &Site, template: &Path) -> Result<()> {
    let template = with_library(site, template)?;
    let log = site.new_log()?;
    let failed = |_| error_with_log("qlot fails on a library of one function", &log);
    let machine = Machine::new(site, Side::Qlot, &log)?;
    let checkout = machine.checkout(&template, &[NAME.to_owned()])?;
    machine.install(&checkout)?.map_err(failed)?;
    machine.load(&checkout)?.map_err(failed)?;
    machine.load(&checkout)?.map_err(failed)?;
    let (verified, _) = machine.report(&checkout, &["compile", "--verify"])?;
    verified.map_err(failed)?;
    machine.pass_home_on()
}

/// qlot leaves a `local` source to ASDF, so the library is an archive in a mirror folder.
fn with_library(site: &Site, template: &Path) -> Result<PathBuf> {
    let folder = site.path("warm-up");
    copy_folder(template, &folder)?;
    let line = format!("http {NAME} https://survey.invalid/{NAME}.tar\n");
    fs_err::write(
        folder.join("qlfile"),
        fs_err::read_to_string(folder.join("qlfile"))? + &line,
    )?;
    fs_err::write(
        folder.join("qlot.toml"),
        "[mirrors]\n\"https://survey.invalid/\" = \"./\"\n",
    )?;

    let definition = format!("(defsystem \"{NAME}\" :components ((:file \"main\")))\n");
    let source =
        format!("(defpackage :{NAME} (:use :cl))\n(in-package :{NAME})\n(defun one () 1)\n");
    let mut archive = tar::Builder::new(fs_err::File::create(folder.join(format!("{NAME}.tar")))?);
    for (file, text) in [
        (format!("{NAME}.asd"), definition),
        ("main.lisp".to_owned(), source),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        header.set_mode(0o644);
        header.set_mtime(1);
        archive.append_data(&mut header, format!("{NAME}/{file}"), text.as_bytes())?;
    }
    archive.finish()?;
    Ok(folder)
}
