//! Where a URL is really fetched from: over HTTPS, or from a mirror.

use std::fmt;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use crate::base::{Error, Result, files, platform};

#[derive(Clone, Debug)]
pub enum Location {
    Url(String),
    Path(PathBuf),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Url(url) => f.write_str(url),
            Self::Path(path) => write!(f, "{}", path.display()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Routes {
    /// URL prefixes and what replaces them. Among equally long ones, the last counts.
    pub mirrors: Vec<(String, Location)>,
    pub allow_http: Vec<String>,
}

impl Routes {
    /// The URL to use for one that a dist gives: dists say `http://` for the sake of an old client.
    pub fn secure(&self, url: &str) -> String {
        match url.strip_prefix("http://") {
            Some(rest) if !self.allows_http(url) => format!("https://{rest}"),
            _ => url.to_owned(),
        }
    }

    fn allows_http(&self, url: &str) -> bool {
        let Ok(url) = Url::parse(url) else {
            return false;
        };
        let is_loopback = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        let host = url.host_str().unwrap_or_default();
        let with_port = format!("{host}:{}", url.port().unwrap_or(80));
        is_loopback
            || self
                .allow_http
                .iter()
                .any(|allowed| [host, &with_port].contains(&allowed.to_lowercase().as_str()))
    }

    pub fn locate(&self, url: &str) -> Result<Location> {
        let mirrored = self
            .mirrors
            .iter()
            .filter_map(|(prefix, target)| Some((rest_after(prefix, url)?, target)));
        Ok(match mirrored.rev().min_by_key(|(rest, _)| rest.len()) {
            None => Location::Url(url.to_owned()),
            Some(("", target)) => target.clone(),
            Some((rest, Location::Url(base))) => {
                Location::Url(format!("{}/{rest}", base.trim_end_matches('/')))
            }
            Some((rest, Location::Path(folder))) => {
                let encoded = rest.split(['?', '#']).next().unwrap_or(rest);
                let path =
                    platform::path_from_bytes(&percent_decode_str(encoded).collect::<Vec<_>>());
                if !files::stays_below(&path) {
                    return Err(Error::new(
                        format!("`{url}` leads out of its mirror's folder"),
                        "correct the URL",
                    ));
                }
                Location::Path(folder.join(path))
            }
        })
    }
}

/// What follows `prefix` in `url`. A prefix ends at a slash, and stands for both `http://` and `https://`.
fn rest_after<'a>(prefix: &str, url: &'a str) -> Option<&'a str> {
    fn address(url: &str) -> &str {
        url.strip_prefix("https://")
            .or_else(|| url.strip_prefix("http://"))
            .unwrap_or(url)
    }
    let prefix = address(prefix).trim_end_matches('/');
    let rest = address(url).strip_prefix(prefix)?;
    if rest.is_empty() || prefix.ends_with(':') {
        Some(rest)
    } else {
        rest.strip_prefix('/')
    }
}
