//! Whom the client trusts when it speaks HTTPS to a proxy in front of the hub.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};

use crate::text;

/// Trusts the authorities in `ca_file` alone, or without one those that the system trusts.
pub fn config(ca_file: Option<&Path>) -> Result<TlsConfig> {
    let roots = match ca_file {
        Some(path) => read_certificates(path)?,
        None => system_certificates(),
    };
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but the binary holds it already, for PostgreSQL"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    Ok(TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(provider)
        .build())
}

fn system_certificates() -> Vec<Certificate<'static>> {
    rustls_native_certs::load_native_certs().certs.iter().map(|der| Certificate::from_der(der).to_owned()).collect()
}

fn read_certificates(path: &Path) -> Result<Vec<Certificate<'static>>> {
    let mut certificates = Vec::new();
    for item in parse_pem(text::read(path)?.as_bytes()) {
        match item {
            Ok(PemItem::Certificate(certificate)) => certificates.push(certificate),
            Ok(_) => {}
            Err(error) => bail!("{}: {error}", path.display()),
        }
    }
    if certificates.is_empty() {
        bail!("{} holds no certificate: give a PEM file, with `BEGIN CERTIFICATE`", path.display());
    }
    Ok(certificates)
}

/// Whether a request failed because the two ends could not agree on TLS.
pub fn is_tls_failure(error: &ureq::Error) -> bool {
    match error {
        ureq::Error::Io(error) => error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>()),
        ureq::Error::Rustls(_) | ureq::Error::Tls(_) => true,
        _ => false,
    }
}
