//! Writes a file to a server with PUT.

use reqwest::blocking::Response;
use url::Url;

use super::{Explain, Method, Net, Request};
use crate::base::limits::Limits;
use crate::base::{Error, Kind, Result};

const METHOD_NOT_ALLOWED: u16 = 405;
const CONFLICT: u16 = 409;
const TOO_LARGE: u16 = 413;
/// Another machine's push may be making the same folders.
const TRIES_AT_FOLDERS: usize = 3;
const NGINX_DEFAULT_LIMIT: usize = 1 << 20;
const RAISE_LIMIT: &str = "raise the server's limit on a request's size; in nginx, that is `client_max_body_size`, which is 1 MB by default";

impl Net {
    pub fn put(&self, url: &Url, bytes: &[u8], explain: Option<Explain>) -> Result<()> {
        self.perform(url, Method::Put(bytes), explain)
    }

    /// For WebDAV, whose servers need not make the folders above a file.
    pub fn put_with_folders(&self, url: &Url, bytes: &[u8]) -> Result<()> {
        let mut sent = self.put(url, bytes, None);
        for _ in 0..TRIES_AT_FOLDERS {
            if !sent.as_ref().is_err_and(lacks_folder) {
                break;
            }
            // Whoever loses a race for the folder is told of a failure, so only the PUT can say whether it is there.
            let turn = self.making_folders.lock();
            let _ = self.make_parent(url);
            drop(turn);
            sent = self.put(url, bytes, None);
        }
        sent.map_err(|error| explained(error, bytes.len()))
    }

    fn make_parent(&self, url: &Url) -> Result<()> {
        let mut parent = url.clone();
        let above = url.path().trim_end_matches('/').rsplit_once('/');
        parent.set_path(&format!("{}/", above.unwrap_or_default().0));
        let make = || match self.perform(&parent, Method::MakeFolder, None) {
            // It is there already.
            Err(error) if error.http_status() == Some(METHOD_NOT_ALLOWED) => Ok(()),
            other => other,
        };
        match make() {
            Err(error) if error.http_status() == Some(CONFLICT) && parent.path() != "/" => {
                self.make_parent(&parent).and_then(|()| make())
            }
            other => other,
        }
    }

    fn perform(&self, url: &Url, method: Method, explain: Option<Explain>) -> Result<()> {
        let request = Request {
            method,
            explain,
            ..Request::get(url.as_str(), Limits::default().file)
        };
        self.fetch(&request, |_| Ok(()))
    }
}

/// Only 307 and 308 ask for the same request again, and an upload stays on the server that the user has named.
pub fn may_follow(method: Method, response: &Response, from: &Url, to: &Url) -> bool {
    let is_moved = matches!(response.status().as_u16(), 307 | 308) && from.origin() == to.origin();
    is_moved || !matches!(method, Method::Put(_) | Method::MakeFolder)
}

pub fn redirected(from: &Url, to: &Url) -> Error {
    let [from, to] = [from, to].map(|url| url.origin().ascii_serialization() + url.path());
    Error::new(
        format!("`{from}` redirects an upload to `{to}`"),
        "if that is a sign-in page, give credentials that the server takes; if the cache has moved, give its new address",
    )
}

/// The standard says 409, and some servers say 403 or 404.
fn lacks_folder(error: &Error) -> bool {
    matches!(error.http_status(), Some(403 | 404 | CONFLICT))
}

fn explained(error: Error, size: usize) -> Error {
    match error.http_status() {
        Some(TOO_LARGE) => error
            .context(format!("the server takes no file of {size} bytes"))
            .with_hint(RAISE_LIMIT),
        Some(METHOD_NOT_ALLOWED | 501) => {
            error.with_hint("allow PUT on the server; in nginx, that is `dav_methods PUT`")
        }
        // A server may hang up before its 413 can be read.
        None if size > NGINX_DEFAULT_LIMIT && matches!(error.kind(), Kind::Passing(_)) => {
            error.with_hint(format!("check the connection, or {RAISE_LIMIT}"))
        }
        _ => error,
    }
}
