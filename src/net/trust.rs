//! Which certificates are trusted: as with OpenSSL, those in `SSL_CERT_FILE` beside the machine's own.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use rustls_native_certs::load_certs_from_paths;

use crate::base::{Error, Result, platform};

const NO_AUTHORITIES: &str = "this machine has no certificate authorities";
/// What is said of a server that shows an authority's certificate, which `openssl req -x509` makes.
const SIGNS_ITSELF: &str = "CaUsedAsEndEntity";

type Verifier = Arc<dyn ServerCertVerifier>;

#[derive(Debug)]
struct Authorities {
    provider: Arc<CryptoProvider>,
    /// What `SSL_CERT_FILE` holds.
    named: Vec<CertificateDer<'static>>,
    named_verifier: Option<Verifier>,
    /// Read when first needed, since that takes as long as a handshake.
    machine: OnceLock<Option<Verifier>>,
}

pub fn configuration() -> Result<ClientConfig> {
    let provider = Arc::new(crypto::aws_lc_rs::default_provider());
    let named = named_certificates()?;
    let authorities = Authorities {
        named_verifier: verifier_of(named.clone(), &provider),
        named,
        provider: Arc::clone(&provider),
        machine: OnceLock::new(),
    };
    let mut configuration = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::new(format!("could not set up TLS: {error}"), "report this"))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(authorities))
        .with_no_client_auth();
    configuration.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(configuration)
}

/// The next step after a certificate was refused, from our own words or from git's.
pub fn certificate_hint(reason: &str) -> &'static str {
    let reason = reason.to_lowercase();
    let mentions = |words: &[&str]| {
        words
            .iter()
            .any(|word| reason.contains(&word.to_lowercase()))
    };
    if mentions(&[NO_AUTHORITIES, "ssl ca cert", "error setting certificate"]) {
        "install the package `ca-certificates`, or point `SSL_CERT_FILE` at a PEM file of authorities"
    } else if mentions(&["for name", "host name", "hostname"]) {
        "the certificate is for another host; check the URL, and any proxy or sign-in page in between"
    } else if mentions(&["expired", "not valid yet", "not yet valid"]) {
        "check this machine's clock; if that is right, tell the server's owner"
    } else if mentions(&[SIGNS_ITSELF, "self-signed", "self signed"]) {
        "the server has signed it itself; to trust it, put that certificate in the file that `SSL_CERT_FILE` names"
    } else {
        "if a private authority signed it, point `SSL_CERT_FILE` at that authority's PEM file"
    }
}

fn named_certificates() -> Result<Vec<CertificateDer<'static>>> {
    let Some(file) = std::env::var_os("SSL_CERT_FILE").filter(|file| !file.is_empty()) else {
        return Ok(Vec::new());
    };
    let found = load_certs_from_paths(Some(Path::new(&file)), None).certs;
    if found.is_empty() {
        let message = format!(
            "`SSL_CERT_FILE` names `{}`, where no certificate can be read",
            file.display()
        );
        return Err(Error::new(message, "point it at a PEM file, or unset it"));
    }
    Ok(found)
}

fn verifier_of(
    certificates: impl IntoIterator<Item = CertificateDer<'static>>,
    provider: &Arc<CryptoProvider>,
) -> Option<Verifier> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    let builder = WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(provider));
    Some(builder.build().ok()?)
}

impl Authorities {
    fn machine_verifier(&self) -> Option<Verifier> {
        let folders = platform::certificate_folders().map(|default| {
            let named = std::env::var_os("SSL_CERT_DIR").filter(|folders| !folders.is_empty());
            named.map_or(default, |named| std::env::split_paths(&named).collect())
        });
        // Where authorities are files, the platform's verifier would read `SSL_CERT_FILE` alone.
        match folders.filter(|_| std::env::var_os("SSL_CERT_FILE").is_some()) {
            Some(folders) => {
                let read = |folder| load_certs_from_paths(None, Some(Path::new(folder))).certs;
                verifier_of(folders.iter().flat_map(read), &self.provider)
            }
            None => {
                let system = rustls_platform_verifier::Verifier::new(Arc::clone(&self.provider));
                Some(Arc::new(system.ok()?))
            }
        }
    }
}

impl ServerCertVerifier for Authorities {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> std::result::Result<ServerCertVerified, rustls::Error> {
        let verify = |verifier: &Verifier| {
            verifier.verify_server_cert(certificate, intermediates, host, ocsp, now)
        };
        match self.named_verifier.as_ref().map(verify) {
            // Its dates have been checked before this is said, and its names not yet.
            Some(Err(error)) if error.to_string().contains(SIGNS_ITSELF) => {
                if self.named.contains(certificate) {
                    let parsed = ParsedCertificate::try_from(certificate)?;
                    rustls::client::verify_server_name(&parsed, host)?;
                    return Ok(ServerCertVerified::assertion());
                }
            }
            Some(Err(rustls::Error::InvalidCertificate(
                CertificateError::UnknownIssuer | CertificateError::BadSignature,
            )))
            | None => {}
            Some(decided) => return decided,
        }
        let machine = self.machine.get_or_init(|| self.machine_verifier());
        match (machine, &self.named_verifier) {
            (Some(verifier), _) | (None, Some(verifier)) => verify(verifier),
            (None, None) => Err(rustls::Error::General(NO_AUTHORITIES.to_owned())),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls12_signature(message, certificate, signature, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls13_signature(message, certificate, signature, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let algorithms = &self.provider.signature_verification_algorithms;
        algorithms.supported_schemes()
    }
}
