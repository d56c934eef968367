//! The pool of connections, which is replaced when one of them has failed.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use reqwest::blocking::{Client, ClientBuilder};
use rustls::ClientConfig;

use super::{proxy, trust};
use crate::base::{Error, Result};

pub struct Connections {
    stall_time: Duration,
    tls: OnceLock<Result<ClientConfig>>,
    current: Mutex<Option<Arc<Client>>>,
}

impl Connections {
    pub fn new(stall_time: Duration) -> Self {
        Self {
            stall_time,
            tls: OnceLock::new(),
            current: Mutex::default(),
        }
    }

    pub fn client(&self) -> Result<Arc<Client>> {
        let mut current = self.current.lock();
        let client = match current.take() {
            Some(client) => client,
            None => Arc::new(self.build()?),
        };
        Ok(Arc::clone(current.insert(client)))
    }

    /// HTTP/2 keeps a connection that has gone silent, so every retry through this client would stall too.
    pub fn retire(&self, client: &Arc<Client>) {
        self.current
            .lock()
            .take_if(|current| Arc::ptr_eq(current, client));
    }

    fn build(&self) -> Result<Client> {
        let tls = self.tls.get_or_init(trust::configuration).clone()?;
        proxy::from_environment()?
            .into_iter()
            .fold(Client::builder(), ClientBuilder::proxy)
            .tls_backend_preconfigured(tls)
            .user_agent(concat!("qlot/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(self.stall_time)
            // For a streamed body this bounds each read, not the whole download.
            .timeout(self.stall_time)
            .build()
            .map_err(|error| {
                Error::new(
                    format!("could not start the HTTP client: {error}"),
                    "check the proxy variables and `SSL_CERT_FILE`",
                )
            })
    }
}
