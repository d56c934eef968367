//! The certificates that the server can show.

use std::sync::{Arc, LazyLock};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;

use super::hosts::HOSTS;

#[derive(Clone)]
pub struct Identity {
    /// What a client must trust, as PEM.
    pub anchor: String,
    pub tls: Arc<ServerConfig>,
}

impl Default for Identity {
    fn default() -> Self {
        static USUAL: LazyLock<Identity> = LazyLock::new(|| Identity::issued_for(&HOSTS));
        USUAL.clone()
    }
}

impl Identity {
    /// By a new authority.
    pub fn issued_for(hosts: &[&str]) -> Self {
        let authority =
            CertifiedIssuer::self_signed(authority(&[]), KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let certificate = named(hosts).signed_by(&key, &authority).unwrap();
        Self::new(authority.pem(), &certificate, &key)
    }

    /// As `openssl req -x509` makes it: marked as an authority.
    pub fn self_signed_for(hosts: &[&str]) -> Self {
        let key = KeyPair::generate().unwrap();
        let certificate = authority(hosts).self_signed(&key).unwrap();
        Self::new(certificate.pem(), &certificate, &key)
    }

    pub fn with_http2(&self) -> Self {
        let mut tls = ServerConfig::clone(&self.tls);
        tls.alpn_protocols = vec![b"h2".to_vec()];
        Self {
            tls: Arc::new(tls),
            ..self.clone()
        }
    }

    fn new(anchor: String, certificate: &rcgen::Certificate, key: &KeyPair) -> Self {
        let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
        let tls = ServerConfig::builder_with_provider(
            rustls::crypto::aws_lc_rs::default_provider().into(),
        )
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate.der().clone()], key);
        Self {
            anchor,
            tls: Arc::new(tls.unwrap()),
        }
    }
}

fn named(hosts: &[&str]) -> CertificateParams {
    CertificateParams::new(Vec::from_iter(hosts.iter().map(|host| host.to_string()))).unwrap()
}

fn authority(hosts: &[&str]) -> CertificateParams {
    let mut parameters = named(hosts);
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let name = format!("Test authority {}", fastrand::u32(..));
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters
}
