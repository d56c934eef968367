//! Which servers are trusted, and what is said of those that are not.

use crate::support::{Identity, Project};

const HOST: &str = "beta.quicklisp.org";

/// A project whose server shows `identity`, and whose `SSL_CERT_FILE` trusts it.
fn trusting(identity: Identity) -> Project {
    let p = Project::new();
    p.write("../anchor.pem", &identity.anchor);
    p.server.state().identity = identity;
    p.declare("", &["steady"])
        .with("SSL_CERT_FILE", p.path("../anchor.pem"))
}

#[test]
fn an_unknown_authority_is_named_as_the_reason() {
    let p = Project::new();
    p.server.state().identity = Identity::issued_for(&[HOST]);
    p.declare("", &[]).refuses(
        "install",
        &[HOST, "certificate", "private authority", "SSL_CERT_FILE"],
    );
    p.with("SSL_CERT_FILE", "/nonexistent.pem")
        .refuses("install", &["SSL_CERT_FILE", "/nonexistent.pem"]);
}

#[test]
fn a_certificate_for_another_host_is_not_blamed_on_its_authority() {
    for make in [Identity::issued_for, Identity::self_signed_for] {
        trusting(make(&["other.test"]))
            .refuses("install", &["other.test", "for another host"])
            .is_silent_on("private authority");
    }
}

#[test]
fn a_self_signed_certificate_is_trusted_only_if_the_file_holds_it() {
    let p = trusting(Identity::self_signed_for(&[HOST]));
    p.qlot("install");
    p.server.state().identity = Identity::self_signed_for(&[HOST]);
    p.cold_checkout("other")
        .refuses("install", &["not trusted"]);
}

#[test]
#[cfg_attr(
    not(target_os = "linux"),
    ignore = "the system keeps the authorities, not a folder"
)]
fn the_machines_folder_counts_beside_the_file() {
    let p = trusting(Identity::issued_for(&["intranet.test"]));
    p.server.state().identity = Identity::default();
    p.write("../machine/1234abcd.0", Identity::default().anchor);
    p.with("SSL_CERT_DIR", p.path("../machine")).qlot("install");
}

#[test]
#[cfg_attr(
    not(target_os = "linux"),
    ignore = "the system keeps the authorities, not a folder"
)]
fn a_machine_without_certificates_is_told_what_to_install() {
    let p = Project::new().without("SSL_CERT_FILE");
    p.declare("", &[]).with("SSL_CERT_DIR", &p.home).refuses(
        "install",
        &["no certificate authorities", "`ca-certificates`"],
    );
}
