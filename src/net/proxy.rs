//! The proxies that the environment names.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{NoProxy, Proxy};
use url::Url;

use crate::base::{Error, Result};

/// The Lisp Qlot uses `http_proxy` for everything, so many machines set nothing else.
const FOR_HTTPS: [&str; 3] = ["https_proxy", "all_proxy", "http_proxy"];
const FOR_HTTP: [&str; 2] = ["http_proxy", "all_proxy"];
const SCHEMES: [&str; 6] = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"];
/// Escapes that are already there stay.
const IN_CREDENTIALS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'%').remove(b':');

/// None where no variable is set, so that the system's own settings count.
pub fn from_environment() -> Result<Vec<Proxy>> {
    let exceptions = variable("no_proxy").and_then(|(_, hosts)| exceptions(&hosts));
    let https = for_https()?.map(Proxy::https);
    let http = first_of(&FOR_HTTP)?.map(Proxy::http);
    let usable = |proxy: reqwest::Result<Proxy>| match proxy {
        Ok(proxy) => Ok(proxy.no_proxy(exceptions.clone())),
        Err(error) => Err(Error::new(
            format!("a proxy cannot be used: {}", error.without_url()),
            "check the proxy variables",
        )),
    };
    https.into_iter().chain(http).map(usable).collect()
}

/// reqwest's `*` matches only names, and curl's matches addresses too.
fn exceptions(hosts: &str) -> Option<NoProxy> {
    let spelled_out = hosts.split([',', ' ']).map(|host| match host {
        "*" => "*,0.0.0.0/0,::/0",
        other => other.trim_end_matches('.'),
    });
    let hosts: Vec<_> = spelled_out.filter(|host| !host.is_empty()).collect();
    NoProxy::from_string(&hosts.join(",").to_lowercase())
}

pub fn for_https() -> Result<Option<Url>> {
    first_of(&FOR_HTTPS)
}

fn first_of(names: &[&str]) -> Result<Option<Url>> {
    let Some((name, value)) = names.iter().find_map(|name| variable(name)) else {
        return Ok(None);
    };
    // The value may hold a password, so it is not repeated.
    let unreadable = || {
        Error::new(
            format!("`{name}` is not a proxy's address"),
            "write it as `http://HOST:PORT`, with any `USER:PASSWORD@` before the host, or unset it",
        )
    };
    parse(&value).ok_or_else(unreadable).map(Some)
}

/// The spelling that is set and not empty, with its value. As in curl and git, lower case comes first.
fn variable(name: &str) -> Option<(String, String)> {
    [name.to_owned(), name.to_uppercase()]
        .into_iter()
        .find_map(|name| {
            let value = std::env::var(&name).ok()?.trim().to_owned();
            (!value.is_empty()).then_some((name, value))
        })
}

/// As curl does, this takes an address with no scheme, and credentials as people type them.
fn parse(value: &str) -> Option<Url> {
    let (scheme, rest) = value.split_once("://").unwrap_or(("http", value));
    let rest = match rest.rsplit_once('@') {
        Some((credentials, host)) => format!(
            "{}@{host}",
            utf8_percent_encode(credentials, IN_CREDENTIALS)
        ),
        None => rest.to_owned(),
    };
    let url = Url::parse(&format!("{scheme}://{rest}")).ok()?;
    (url.has_host() && SCHEMES.contains(&url.scheme())).then_some(url)
}
