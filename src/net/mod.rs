//! The one HTTP client: mirrors, credentials, redirects and retries.

mod body;
mod client;
mod failure;
pub mod proxy;
mod route;
pub mod s3;
mod trust;
mod upload;

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use reqwest::blocking::{Client, Response};
use reqwest::header::LOCATION;
use url::{Origin, Url};

use self::body::Body;
use self::client::Connections;
pub use self::route::{Location, Routes};
pub use self::trust::certificate_hint;
use crate::base::gate::{Gate, Permit};
use crate::base::limits::Limit;
use crate::base::reporter::Reporter;
use crate::base::{Error, Kind, Result, platform};

/// How many files may be open for one download, with its connection or git's pipes, and for all else.
const FILES_OF_A_JOB: usize = 8;
const OTHER_FILES: usize = 64;
const MAX_REDIRECTS: usize = 10;
/// In bytes a second.
const SLOWEST_UPLOAD: u64 = 16_384;
const LONGEST_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Options {
    pub routes: Routes,
    pub offline: bool,
    pub jobs: usize,
    pub stall_time: Duration,
    pub retries: u32,
    pub first_backoff: Duration,
    pub github_token: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Method<'a> {
    Get,
    Post(&'a [u8]),
    Put(&'a [u8]),
    /// WebDAV's MKCOL.
    MakeFolder,
}

/// Makes more of a failed request's error, given the start of the answer's body.
pub type Explain = fn(Error, &str) -> Error;

pub struct Request<'a> {
    pub url: &'a str,
    pub limit: Limit,
    /// Shown while the body arrives. Small requests have none.
    pub label: Option<&'a str>,
    /// Higher goes first when more requests wait than may run.
    pub urgency: u64,
    pub headers: &'a [(&'a str, &'a str)],
    pub method: Method<'a>,
    pub with_github_token: bool,
    pub explain: Option<Explain>,
}

impl<'a> Request<'a> {
    pub fn get(url: &'a str, limit: Limit) -> Self {
        Self {
            url,
            limit,
            label: None,
            urgency: u64::MAX,
            headers: &[],
            method: Method::Get,
            with_github_token: false,
            explain: None,
        }
    }
}

pub struct Net {
    pub options: Options,
    reporter: Arc<dyn Reporter>,
    connections: Connections,
    transfers: Gate,
    /// A private dist's indexes and archives need the credentials of its URL.
    credentials: Mutex<HashMap<Origin, Url>>,
    used: AtomicBool,
    giving_up: (Mutex<bool>, Condvar),
    abandoned: AtomicBool,
    /// WebDAV servers fail in odd ways when two requests make one folder.
    making_folders: Mutex<()>,
}

impl Net {
    pub fn new(mut options: Options, reporter: Arc<dyn Reporter>) -> Self {
        let allowed = platform::allow_open_files(OTHER_FILES + FILES_OF_A_JOB * options.jobs);
        let fitting = allowed.saturating_sub(OTHER_FILES) / FILES_OF_A_JOB;
        options.jobs = fitting.clamp(1, options.jobs);
        Self {
            transfers: Gate::new(options.jobs),
            connections: Connections::new(options.stall_time),
            options,
            reporter,
            credentials: Mutex::default(),
            used: AtomicBool::new(false),
            giving_up: Default::default(),
            abandoned: AtomicBool::new(false),
            making_folders: Mutex::default(),
        }
    }

    /// Streams the body to `consume`, again from its start after each passing fault.
    pub fn fetch<T>(
        &self,
        request: &Request,
        mut consume: impl FnMut(&mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        let url = match self.options.routes.locate(request.url)? {
            Location::Url(url) => url,
            Location::Path(path) => return consume(&mut Body::from_mirror_folder(&path, request)?),
        };
        let url = Url::parse(&url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| {
                Error::new(
                    format!("`{url}` is not an HTTP URL"),
                    "write a URL that begins with `https://` or `http://`",
                )
            })?;
        let mut receive = |client: &Client| {
            let response = self.follow_redirects(client, url.clone(), request)?;
            let transfer = request
                .label
                .map(|label| self.reporter.transfer(label, response.content_length()));
            let mut body = Body::from_response(response, request, transfer, &self.abandoned)?;
            consume(&mut body).inspect(|_| body.succeed())
        };
        self.retrying(|| {
            let _permit = self.admit(url.as_str(), request.urgency)?;
            let client = self.connections.client()?;
            receive(&client).inspect_err(|error| {
                if matches!(error.kind(), Kind::Passing(_)) && error.http_status().is_none() {
                    self.connections.retire(&client);
                }
            })
        })
    }

    /// For anything but an archive.
    pub fn fetch_bytes(&self, request: &Request) -> Result<Vec<u8>> {
        self.fetch_checked(request, Ok)
    }

    /// The same, with a `check` whose passing faults are retried.
    pub fn fetch_checked<T>(
        &self,
        request: &Request,
        check: impl Fn(Vec<u8>) -> Result<T>,
    ) -> Result<T> {
        self.fetch(request, |body| check(body::read_plain(body, request)?))
    }

    /// Waits for one of the `jobs` places on the network. Git takes one too.
    pub fn admit(&self, url: &str, urgency: u64) -> Result<Permit<'_>> {
        if self.options.offline {
            let hint =
                "run the command once with a network, and without `--offline` or `QLOT_OFFLINE`";
            return Err(Error::new(
                format!("the cache lacks `{url}`, and qlot is offline"),
                hint,
            )
            .with_kind(Kind::Offline));
        }
        self.used.store(true, Ordering::Relaxed);
        Ok(self.transfers.enter(urgency))
    }

    /// Runs `attempt` until it succeeds, fails for good or has used up its retries.
    pub fn retrying<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let mut failures = 0;
        loop {
            let error = match attempt() {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let Kind::Passing(asked) = error.kind() else {
                return Err(error);
            };
            if let Some(wait) = asked.filter(|wait| *wait > LONGEST_WAIT) {
                return Err(failure::asked_to_wait(error, wait));
            }
            if failures >= self.options.retries {
                return Err(if failures == 0 {
                    error
                } else {
                    error.context(format!("gave up after {} tries", failures + 1))
                });
            }
            let backoff = self
                .options
                .first_backoff
                .mul_f64(f64::from(1 << failures.min(5)) * (1.0 + fastrand::f64() / 2.0));
            let wait = asked.unwrap_or_default().max(backoff);
            failures += 1;
            let mut giving_up = self.giving_up.0.lock();
            if !*giving_up {
                self.reporter.status(
                    "Retrying",
                    &format!("in {:.1}s: {error}", wait.as_secs_f64()),
                );
                self.giving_up
                    .1
                    .wait_while_for(&mut giving_up, |giving_up| !*giving_up, wait);
            }
            if *giving_up {
                return Err(error);
            }
        }
    }

    /// Whether this run has needed the network so far.
    pub fn is_in_use(&self) -> bool {
        self.used.load(Ordering::Relaxed)
    }

    /// Lets running downloads finish, but retries none.
    pub fn stop_retrying(&self) {
        *self.giving_up.0.lock() = true;
        self.giving_up.1.notify_all();
    }

    /// Also cuts running downloads short.
    pub fn abandon_downloads(&self) {
        self.stop_retrying();
        self.abandoned.store(true, Ordering::Relaxed);
    }

    /// Makes the client usable again once the abandoned downloads have ended.
    pub fn resume(&self) {
        *self.giving_up.0.lock() = false;
        self.abandoned.store(false, Ordering::Relaxed);
    }

    /// Offers the credentials in `url`, if any, to every later request to the same origin.
    pub fn share_credentials(&self, url: &str) {
        if let Some(url) = Url::parse(url)
            .ok()
            .filter(|url| !url.username().is_empty())
        {
            self.credentials.lock().insert(url.origin(), url);
        }
    }

    /// Redirects are ours to follow, because reqwest restores `Authorization` on the second hop to a foreign host.
    fn follow_redirects(&self, client: &Client, first: Url, request: &Request) -> Result<Response> {
        let mut url = first.clone();
        for _ in 0..=MAX_REDIRECTS {
            let response = self.send(client, &url, &first, request)?;
            self.reporter
                .debug(&format!("{} {url}", response.status().as_u16()));
            let target = response
                .headers()
                .get(LOCATION)
                .and_then(|value| url.join(value.to_str().ok()?).ok());
            match target.filter(|_| response.status().is_redirection()) {
                None if response.status().is_success() => return Ok(response),
                None => {
                    let error = failure::from_status(&url, &response)
                        .with_http_status(response.status().as_u16());
                    return Err(match request.explain {
                        Some(explain) => {
                            explain(error, &body::start_of(response, self.options.stall_time))
                        }
                        None => error,
                    });
                }
                Some(target) if !upload::may_follow(request.method, &response, &url, &target) => {
                    return Err(upload::redirected(&url, &target));
                }
                Some(target) if target.scheme() != "https" && target.scheme() != url.scheme() => {
                    return Err(Error::new(
                        format!("`{url}` redirects to `{target}`, which is not HTTPS"),
                        "ask the server's owner to keep to HTTPS, or use a mirror",
                    ));
                }
                Some(target) => url = target,
            }
        }
        Err(Error::new(
            format!("`{first}` redirects more than {MAX_REDIRECTS} times"),
            "check the URL in a browser",
        ))
    }

    fn send(&self, client: &Client, url: &Url, first: &Url, request: &Request) -> Result<Response> {
        let mut target = url.clone();
        let known = if url.origin() == first.origin() && !first.username().is_empty() {
            Some(first.clone())
        } else {
            self.credentials.lock().get(&url.origin()).cloned()
        };
        if let Some(known) = known.filter(|_| url.username().is_empty()) {
            let _ = (
                target.set_username(known.username()),
                target.set_password(known.password()),
            );
        }
        let mut builder = match request.method {
            Method::Get => client.get(target),
            Method::Post(body) => client.post(target).body(body.to_vec()),
            Method::Put(body) => {
                // The client cannot see silence while it sends, so a long body gets more time.
                let sending = Duration::from_secs(body.len() as u64 / SLOWEST_UPLOAD);
                let builder = client.put(target).body(body.to_vec());
                builder.timeout(self.options.stall_time + sending)
            }
            Method::MakeFolder => client.request("MKCOL".parse().unwrap_or_default(), target),
        };
        for (name, value) in request.headers {
            builder = builder.header(*name, *value);
        }
        if let Some(token) = self
            .options
            .github_token
            .as_ref()
            .filter(|_| request.with_github_token)
        {
            builder = match (url.scheme(), url.host_str(), url.port()) {
                ("https", Some("api.github.com"), None) => builder.bearer_auth(token),
                ("https", Some("github.com"), None) => {
                    builder.basic_auth("x-access-token", Some(token))
                }
                _ => builder,
            };
        }
        builder
            .send()
            .map_err(|error| failure::from_transport(url, &error.without_url()))
    }
}
